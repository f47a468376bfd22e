#pragma once

#include <nlohmann/json.hpp>
#include <stdexcept>

#include "base/strings/json_depth.hpp"
#include "volume/witness.hpp"

// The messages and the file share these readers, which throw a std::exception for anything that is malformed.
namespace witness {

using Json = nlohmann::json;

inline void require(bool is_well_formed) {
    if (!is_well_formed) throw std::invalid_argument("malformed");
}

inline Json parse_json(std::string_view text) {
    require(!base::is_too_deep(text));
    return Json::parse(text);
}

// The library would turn a fraction or a negative number into some other number.
inline std::uint64_t number_in(const Json& json) {
    require(json.is_number_unsigned());
    return json;
}

inline base::Endpoint endpoint_in(const Json& json) {
    const auto endpoint = base::Endpoint::parse(json.get<std::string>());
    require(static_cast<bool>(endpoint));
    return *endpoint;
}

inline volume::WitnessRecord record_in(const Json& json) {
    const volume::WitnessRecord record{number_in(json.at("epoch")), number_in(json.at("holder"))};
    require(record.epoch <= volume::WitnessRecord::max_epoch);
    return record;
}

inline Json json_of(const volume::WitnessRecord& record) {
    return {{"epoch", record.epoch}, {"holder", record.holder}};
}

}  // namespace witness
