#include "volume/helper_protocol.hpp"

#include <fmt/format.h>
#include <sys/socket.h>

#include <algorithm>
#include <limits>
#include <nlohmann/json.hpp>

#include "base/net/admin_socket.hpp"
#include "base/strings/json_depth.hpp"
#include "base/strings/snapshot_name.hpp"
#include "base/strings/text.hpp"

namespace volume {
namespace {

using Json = nlohmann::json;

constexpr unsigned helper_protocol_version = 1;
constexpr std::size_t max_helper_error_bytes = 2048;

template <std::size_t Count>
using Names = std::array<std::string_view, Count>;

constexpr Names<18> operation_names{"examine",   "create",     "format", "remove",  "start",   "inspect",
                                    "activate",  "deactivate", "grant",  "abandon", "outdate", "discard_changes",
                                    "challenge", "defend",     "grow",   "try_out", "recall",  "restore"};
constexpr Names<7> snapshot_operation_names{"list", "create", "remove", "open", "close", "clone", "remove_clone"};
constexpr Names<3> permit_names{"none", "granted", "forced"};
constexpr Names<6> disk_names{"unknown", "missing", "inconsistent", "outdated", "consistent", "up_to_date"};
constexpr Names<6> replication_names{"stopped",     "connecting",  "negotiating",
                                     "established", "sync_source", "sync_target"};
constexpr Names<5> holder_names{"nobody", "this_node", "other_node", "stranger", "unknown"};

struct BadField {
    std::string_view key;
};

template <class Enum, std::size_t Count>
std::string_view name_in(const Names<Count>& names, Enum value) {
    return names.at(static_cast<std::size_t>(value));
}

template <class Enum, std::size_t Count>
Enum named_field(const Json& json, const char* key, const Names<Count>& names) {
    const auto* found = std::ranges::find(names, json.at(key).get<std::string>());
    if (found == names.end()) throw BadField{key};
    return static_cast<Enum>(found - names.begin());
}

template <class Number>
Number number_field(const Json& json, const char* key, Number most = std::numeric_limits<Number>::max()) {
    if (!json.at(key).is_number_unsigned() || json.at(key).get<std::uint64_t>() > most) throw BadField{key};
    return json.at(key).get<Number>();
}

Kind kind_field(const Json& json) {
    const auto kind = kind_named(json.at("kind").get<std::string>());
    if (!kind) throw BadField{"kind"};
    return *kind;
}

std::string line_of(const Json& json) { return json.dump(-1, ' ', false, Json::error_handler_t::replace); }

template <class T, class Read>
base::Result<T> decode_line(std::string_view line, std::string_view what, Read read) {
    const auto malformed = [&](std::string_view part) {
        return base::Error{base::Errc::invalid_argument,
                           fmt::format("{} has an impossible \"{}\"; restart stmfvold and stmfd, so that both are of "
                                       "one release",
                                       what, part)};
    };
    if (line.size() > max_helper_line_bytes || base::is_too_deep(line)) return malformed("size");
    try {
        return read(Json::parse(line));
    } catch (const BadField& field) {
        return malformed(field.key);
    } catch (const Json::exception&) {
        return malformed("form");
    }
}

// A volume that is being examined or recalled has no devices, folder or secret yet.
base::Result<Definition> read_outline(const Json& json) {
    Definition outline{.name = json.at("name"), .id = json.at("id"), .kind = kind_field(json)};
    if (json.contains("added")) outline.origin = Origin::added;
    if (outline.kind == Kind::fenced && !outline.is_added()) throw BadField{"kind"};
    if (const auto named = check_name(outline.name); !named) return named.error();
    if (outline.id.size() != 32 || outline.id.find_first_not_of("0123456789abcdef") != std::string::npos) {
        throw BadField{"id"};
    }
    return outline;
}

base::Result<Request> read_request(const Json& json) {
    if (number_field<unsigned>(json, "version") != helper_protocol_version) throw BadField{"version"};
    Request request{.operation = named_field<Operation>(json, "operation", operation_names)};
    const bool is_outline = request.operation == Operation::examine || request.operation == Operation::recall;
    const auto definition =
        is_outline ? read_outline(json.at("volume")) : decode_definition(line_of(json.at("volume")));
    if (!definition) return definition.error();
    request.definition = *definition;
    request.node = number_field<std::uint8_t>(json, "node", 1);
    request.device = json.at("device");
    request.address = json.at("address");
    request.permit = named_field<Permit>(json, "permit", permit_names);
    request.resyncs = number_field<std::uint64_t>(json, "resyncs");
    request.wipes = json.at("wipes");
    request.labels = json.at("labels");
    return request;
}

Json json_of(const State& state) {
    const MirrorState& mirror = state.mirror;
    return {{"is_mounted", state.is_mounted},
            {"is_broken", state.is_broken},
            {"size_bytes", state.size_bytes},
            {"free_bytes", state.free_bytes},
            {"is_primary", mirror.is_primary},
            {"peer_is_primary", mirror.peer_is_primary},
            {"disk", name_in(disk_names, mirror.disk)},
            {"peer_disk", name_in(disk_names, mirror.peer_disk)},
            {"replication", name_in(replication_names, mirror.replication)},
            {"is_frozen", mirror.is_frozen},
            {"has_split_brain", mirror.has_split_brain},
            {"resyncs", mirror.resyncs},
            {"resync_permille", mirror.resync_permille},
            {"device_bytes", mirror.device_bytes},
            {"holder", name_in(holder_names, state.shared.holder)},
            {"is_registered", state.shared.is_registered},
            {"is_challenged", state.shared.is_challenged}};
}

State read_state(const Json& json) {
    return {.is_mounted = json.at("is_mounted"),
            .is_broken = json.at("is_broken"),
            .size_bytes = number_field<std::uint64_t>(json, "size_bytes"),
            .free_bytes = number_field<std::uint64_t>(json, "free_bytes"),
            .mirror = {.is_primary = json.at("is_primary"),
                       .peer_is_primary = json.at("peer_is_primary"),
                       .disk = named_field<Disk>(json, "disk", disk_names),
                       .peer_disk = named_field<Disk>(json, "peer_disk", disk_names),
                       .replication = named_field<Replication>(json, "replication", replication_names),
                       .is_frozen = json.at("is_frozen"),
                       .has_split_brain = json.at("has_split_brain"),
                       .resyncs = number_field<std::uint64_t>(json, "resyncs"),
                       .resync_permille = number_field<std::uint16_t>(json, "resync_permille", 1000),
                       .device_bytes = number_field<std::uint64_t>(json, "device_bytes")},
            .shared = {.holder = named_field<Holder>(json, "holder", holder_names),
                       .is_registered = json.at("is_registered"),
                       .is_challenged = json.at("is_challenged")}};
}

std::string error_line(const base::Error& error) {
    return line_of(
        {{"error", base::name_of(error.code)}, {"message", error.message.substr(0, max_helper_error_bytes)}});
}

base::Error read_error(const Json& json) {
    return {base::errc_named(json.at("error").get<std::string>()),
            base::printable(json.at("message").get<std::string>())};
}

base::Result<SnapshotRequest> read_snapshot_request(const Json& json) {
    const SnapshotRequest request{named_field<SnapshotOperation>(json, "for_snapshots", snapshot_operation_names),
                                  json.at("store"), json.at("name"), json.at("clone_name")};
    const bool needs_clone_name = request.operation >= SnapshotOperation::clone;
    const bool needs_name =
        request.operation != SnapshotOperation::list && request.operation != SnapshotOperation::remove_clone;
    if (!request.store.starts_with('/') || request.store.find('\0') != std::string::npos) throw BadField{"store"};
    if (needs_name && !base::check_snapshot_name(request.name, "")) throw BadField{"name"};
    if (needs_clone_name && !base::check_snapshot_name(request.clone_name, "")) throw BadField{"clone_name"};
    return request;
}

base::Result<SnapshotReply> read_snapshot_reply(const Json& json) {
    if (json.contains("error")) return read_error(json);
    SnapshotReply reply{.path = json.at("path")};
    for (const Json& entry : json.at("snapshots")) {
        reply.snapshots.push_back({entry.at("name"), number_field<std::uint64_t>(entry, "created"),
                                   number_field<std::uint64_t>(entry, "size_bytes")});
    }
    return reply;
}

base::Result<Reply> read_reply(const Json& json) {
    if (json.contains("error")) return read_error(json);
    Reply reply{read_state(json.at("state"))};
    const Json& device = json.at("device");
    reply.device.path = device.at("path");
    reply.device.identity = device.at("identity");
    reply.device.bytes = number_field<std::uint64_t>(device, "bytes");
    reply.device.port = number_field<std::uint16_t>(device, "port");
    reply.device.folder = device.at("folder");
    reply.device.kind = kind_field(device);
    device.at("device_folders").get_to(reply.device.device_folders);
    if (json.at("recalled").is_null()) return reply;
    const auto recalled = decode_definition(line_of(json.at("recalled")));
    if (!recalled) return recalled.error();
    reply.recalled = *recalled;
    return reply;
}

}  // namespace

std::string_view name_of(Operation operation) { return name_in(operation_names, operation); }

std::string_view name_of(SnapshotOperation operation) { return name_in(snapshot_operation_names, operation); }

base::Result<sockaddr_un> helper_address(const std::string& path) {
    sockaddr_un address{.sun_family = AF_UNIX};
    if (!path.starts_with('/') || path.size() >= sizeof address.sun_path) {
        return base::Error{base::Errc::invalid_argument,
                           fmt::format("'{}' cannot be the socket of stmfvold; give an absolute path of under {} bytes",
                                       base::printable(path), sizeof address.sun_path)};
    }
    path.copy(address.sun_path, path.size());
    return address;
}

std::string encode(const Request& request) {
    return line_of({{"version", helper_protocol_version},
                    {"operation", name_of(request.operation)},
                    {"volume", Json::parse(encode(request.definition))},
                    {"node", request.node},
                    {"device", request.device},
                    {"address", request.address},
                    {"permit", name_in(permit_names, request.permit)},
                    {"resyncs", request.resyncs},
                    {"wipes", request.wipes},
                    {"labels", request.labels}});
}

base::Result<Request> decode_request(std::string_view line) {
    return decode_line<Request>(line, "a request to stmfvold", read_request);
}

std::string encode(const base::Result<Reply>& reply) {
    if (!reply) return error_line(reply.error());
    const ExaminedDevice& device = reply->device;
    return line_of({{"state", json_of(reply->state)},
                    {"device",
                     {{"path", device.path},
                      {"identity", device.identity},
                      {"bytes", device.bytes},
                      {"port", device.port},
                      {"folder", device.folder},
                      {"kind", name_of(device.kind)},
                      {"device_folders", device.device_folders}}},
                    {"recalled", reply->recalled ? Json::parse(encode(*reply->recalled)) : Json()}});
}

base::Result<Reply> decode_reply(std::string_view line) {
    return decode_line<Reply>(line, "the reply of stmfvold", read_reply);
}

bool is_snapshot_request(std::string_view line) {
    return !base::is_too_deep(line) && Json::parse(line, nullptr, false).contains("for_snapshots");
}

std::string encode(const SnapshotRequest& request) {
    return line_of({{"for_snapshots", name_of(request.operation)},
                    {"store", request.store},
                    {"name", request.name},
                    {"clone_name", request.clone_name}});
}

base::Result<SnapshotRequest> decode_snapshot_request(std::string_view line) {
    return decode_line<SnapshotRequest>(line, "a request to stmfvold", read_snapshot_request);
}

std::string encode(const base::Result<SnapshotReply>& reply) {
    if (!reply) return error_line(reply.error());
    Json snapshots = Json::array();
    for (const SnapshotReply::Entry& entry : reply->snapshots) {
        snapshots.push_back({{"name", entry.name}, {"created", entry.created}, {"size_bytes", entry.size_bytes}});
    }
    return line_of({{"snapshots", snapshots}, {"path", reply->path}});
}

base::Result<SnapshotReply> decode_snapshot_reply(std::string_view line) {
    return decode_line<SnapshotReply>(line, "the reply of stmfvold", read_snapshot_reply);
}

}  // namespace volume
