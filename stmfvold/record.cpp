#include "stmfvold/record.hpp"

#include <nlohmann/json.hpp>

#include "base/strings/json_depth.hpp"

namespace stmfvold {
namespace {

constexpr int record_version = 1;

}  // namespace

std::string encode(const Record& record) {
    nlohmann::json json{{"version", record_version},
                        {"volume", nlohmann::json::parse(volume::encode(record.definition))},
                        {"node", record.node},
                        {"device", record.device},
                        {"identity", record.identity},
                        {"minor", record.minor},
                        {"is_started", record.is_started}};
    if (record.is_added()) json["description"] = record.description;
    for (const KnownDisk& disk : record.disks) json["disks"].push_back({{"device", disk.device}, {"wwid", disk.wwid}});
    return json.dump(2, ' ', false, nlohmann::json::error_handler_t::replace) + "\n";
}

base::Result<Record> decode_record(std::string_view text) {
    const base::Error malformed{base::Errc::damaged, "it is malformed"};
    if (base::is_too_deep(text)) return malformed;
    try {
        const auto json = nlohmann::json::parse(text);
        if (json.at("version") != record_version)
            return base::Error{base::Errc::newer_format, "a later release wrote it"};
        const auto definition = volume::decode_definition(json.at("volume").dump());
        if (!definition) return definition.error();
        if ((json.at("node") != 0 && json.at("node") != 1) || !json.at("minor").is_number_unsigned()) return malformed;
        Record record{.definition = *definition, .node = json.at("node"), .minor = json.at("minor")};
        record.device = json.at("device");
        record.identity = json.at("identity");
        record.is_started = json.at("is_started");
        if (record.is_added()) record.description = json.at("description");
        for (const auto& disk : json.value("disks", nlohmann::json::array())) {
            record.disks.push_back({disk.at("device"), disk.at("wwid")});
        }
        if (record.is_added() && (definition->kind == volume::Kind::shared) == record.disks.empty()) return malformed;
        if (record.identity.empty()) return malformed;
        return record;
    } catch (const nlohmann::json::exception&) {
        return malformed;
    }
}

}  // namespace stmfvold
