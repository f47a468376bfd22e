#include "volume/witness.hpp"

#include <nlohmann/json.hpp>

#include "base/strings/json_depth.hpp"
#include "base/strings/text.hpp"

namespace volume {

std::string encode(const WitnessSettings& settings) {
    nlohmann::json json{{"id", settings.id}, {"key", settings.key}};
    for (const base::Endpoint& address : settings.addresses) json["addresses"].push_back(address.text());
    return json.dump();
}

base::Result<WitnessSettings> decode_witness(std::string_view text) {
    constexpr std::size_t id_digits = 32;
    constexpr std::size_t min_key_digits = 32;
    constexpr std::size_t max_addresses = 4;
    const base::Error malformed{base::Errc::damaged, "the settings of the witness are malformed"};
    if (base::is_too_deep(text)) return malformed;
    try {
        const auto json = nlohmann::json::parse(text);
        WitnessSettings settings{.id = json.at("id"), .key = json.at("key")};
        for (const nlohmann::json& item : json.at("addresses")) {
            const auto address = base::Endpoint::parse(item.get<std::string>());
            if (!address) return malformed;
            settings.addresses.push_back(*address);
        }
        if (settings.id.size() != id_digits || !base::from_hex(settings.id)) return malformed;
        if (settings.key.size() < min_key_digits || !base::from_hex(settings.key)) return malformed;
        if (settings.addresses.empty() || settings.addresses.size() > max_addresses) return malformed;
        return settings;
    } catch (const nlohmann::json::exception&) {
        return malformed;
    }
}

}  // namespace volume
