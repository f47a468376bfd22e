#include "witness/witness_file.hpp"

#include <fmt/core.h>

#include "base/crc32c.hpp"
#include "base/file.hpp"
#include "witness/json_fields.hpp"

namespace witness {
namespace {

constexpr std::uint64_t file_version = 1;
// The limits on pairs and records keep the file below 5 MiB.
constexpr std::size_t max_file_bytes = 16U << 20;

std::uint32_t checksum_of(const Json& pairs) { return base::crc32c(base::bytes_of(pairs.dump())); }

Json json_of(const ServedPair& pair) {
    Json json{{"key", pair.key}, {"records", Json::object()}};
    for (const base::Endpoint& address : pair.listen) json["listen"].push_back(address.text());
    for (const base::Endpoint& node : pair.nodes) json["nodes"].push_back(node.text());
    for (const auto& [volume_id, record] : pair.records) json["records"][volume_id] = witness::json_of(record);
    return json;
}

ServedPair pair_in(const Json& json) {
    ServedPair pair{.key = json.at("key")};
    for (const Json& address : json.at("listen")) pair.listen.push_back(endpoint_in(address));
    pair.nodes = {endpoint_in(json.at("nodes").at(0)), endpoint_in(json.at("nodes").at(1))};
    require(json.at("records").is_object());
    for (const auto& [volume_id, item] : json.at("records").items()) {
        const volume::WitnessRecord record = record_in(item);
        require(is_id(volume_id) && record.epoch != 0);
        pair.records[volume_id] = record;
    }
    require(is_key(pair.key) && !pair.listen.empty() && pair.listen.size() <= proxy::max_links);
    require(pair.records.size() <= max_records_per_pair);
    return pair;
}

}  // namespace

std::string encode_file(const ServedPairs& pairs) {
    Json all = Json::object();
    for (const auto& [id, pair] : pairs) all[id] = json_of(pair);
    return Json{{"version", file_version}, {"crc32c", checksum_of(all)}, {"pairs", all}}.dump(1) + "\n";
}

base::Result<ServedPairs> decode_file(std::string_view text) {
    try {
        const Json json = parse_json(text);
        const std::uint64_t version = number_in(json.at("version"));
        if (version > file_version) {
            return base::Error{base::Errc::newer_format, "is from a newer version of Twinstar; upgrade this node"};
        }
        const Json& all = json.at("pairs");
        require(version == file_version && all.is_object() && all.size() <= max_pairs);
        require(number_in(json.at("crc32c")) == checksum_of(all));
        ServedPairs pairs;
        for (const auto& [id, item] : all.items()) {
            require(is_id(id));
            pairs[id] = pair_in(item);
        }
        return pairs;
    } catch (const std::exception&) {
        return base::Error{base::Errc::damaged,
                           "is damaged; remove it, restart stmfd, and run set-witness on each pair with a new token; "
                           "never restore it from a backup, whose records could let a stale copy win"};
    }
}

base::Result<ServedPairs> load_file(const std::string& path) {
    const auto text = base::read_file(path, max_file_bytes);
    if (!text && text.error().code == base::Errc::not_found) return ServedPairs();
    if (!text) return base::Error{text.error().code, text.error().message + "; mend that, and restart stmfd"};
    auto pairs = decode_file(*text);
    if (!pairs) return base::Error{pairs.error().code, path + " " + pairs.error().message};
    // A daemon that was killed may have flushed the file but not its name. A record that has been read must stay.
    if (const int failure = base::sync_folder_of(path); failure != 0) {
        return base::Error{base::Errc::failed,
                           fmt::format("cannot flush the folder of {}: {}; mend that, and restart stmfd", path,
                                       base::describe_errno(failure))};
    }
    return pairs;
}

}  // namespace witness
