#include "mpath/manage/json.hpp"

#include <nlohmann/json.hpp>

#include "base/strings/json_depth.hpp"

using nlohmann::json;

template <class T>
struct nlohmann::adl_serializer<std::optional<T>> {
    static void to_json(json& out, const std::optional<T>& value) { out = value ? json(*value) : json(); }
    static void from_json(const json& in, std::optional<T>& value) {
        value = in.is_null() ? std::nullopt : std::optional(in.get<T>());
    }
};

template <>
struct nlohmann::adl_serializer<mpath::SettingList> {
    static void to_json(json& out, const mpath::SettingList& list) {
        out = json::object();
        for (const auto& [name, value] : list) out[name] = value;
    }
    static void from_json(const json& in, mpath::SettingList& list) {
        for (const auto& item : in.items()) list.emplace_back(item.key(), item.value());
    }
};

namespace mpath {

// NLOHMANN_JSON_SERIALIZE_ENUM is not used, because its table is destroyed at exit while a plugin's thread may still be
// reading it.
constexpr std::array known_states{AluaState::unavailable, AluaState::optimized, AluaState::non_optimized,
                                  AluaState::standby,     AluaState::offline,   AluaState::transitioning};

void to_json(json& out, AluaState access) {
    const bool is_known = std::find(known_states.begin(), known_states.end(), access) != known_states.end();
    out = name_of(is_known ? access : AluaState::unavailable);
}

void from_json(const json& in, AluaState& access) {
    access = AluaState::unavailable;
    for (const AluaState state : known_states) {
        if (in.is_string() && in.get_ref<const std::string&>() == name_of(state)) access = state;
    }
}

// A client that was started before an upgrade sends fewer fields, so those types take defaults.
NLOHMANN_DEFINE_TYPE_NON_INTRUSIVE(PortGroup, id, access, preferred, ports)
NLOHMANN_DEFINE_TYPE_NON_INTRUSIVE(GroupAccess, group, access)
NLOHMANN_DEFINE_TYPE_NON_INTRUSIVE_WITH_DEFAULT(IoCounters, commands, bytes, microseconds, times, wait_microseconds,
                                                waits, sizes)
NLOHMANN_DEFINE_TYPE_NON_INTRUSIVE(ControlCounters, commands, bytes, sizes)
NLOHMANN_DEFINE_TYPE_NON_INTRUSIVE_WITH_DEFAULT(PathStatistics, microseconds_counted, reads, writes, errors, failures,
                                                control_reads, control_writes, resets)
NLOHMANN_DEFINE_TYPE_NON_INTRUSIVE(PathReport, name, device, address, initiator_port, target_port, lun, relative_port,
                                   group, access, working, disabled, overriding, throttled, damped, priority, weight,
                                   outstanding, problem, statistics)
NLOHMANN_DEFINE_TYPE_NON_INTRUSIVE_WITH_DEFAULT(DiskReport, name, device, id, vendor, product, revision, port, bytes,
                                                implicit_alua, explicit_alua, lu_group, policy, settings,
                                                writes_in_doubt, groups, paths, waiting, alias, attachment, users,
                                                preempted)
NLOHMANN_DEFINE_TYPE_NON_INTRUSIVE(Registration, key, initiator_port, relative_port, holds_reservation)
NLOHMANN_DEFINE_TYPE_NON_INTRUSIVE(ReservationReport, type, registrations)
namespace wire {
NLOHMANN_DEFINE_TYPE_NON_INTRUSIVE(ControlCommand, cdb, answer_bytes, parameters)
}
NLOHMANN_DEFINE_TYPE_NON_INTRUSIVE_WITH_DEFAULT(DriverRequest, verb, disk, path, setting, value, number, groups,
                                                command, force, key)
NLOHMANN_DEFINE_TYPE_NON_INTRUSIVE(CommandResult, status, sense, data, residual)
NLOHMANN_DEFINE_TYPE_NON_INTRUSIVE_WITH_DEFAULT(DriverResponse, disks, value, result, reservations, warning)

namespace {

std::string text_of(const json& value, int indent = -1) {
    return value.dump(indent, ' ', false, json::error_handler_t::replace);
}

template <class T>
base::Result<T> decode(std::string_view text) {
    try {
        const json message = json::parse(base::is_too_deep(text) ? "" : text);
        if (!message.contains("error")) return message.get<T>();
        return base::Error{message.at("code").get<base::Errc>(), message.at("error")};
    } catch (const json::exception&) {
        return base::Error{base::Errc::damaged, "a control message cannot be read; use one version of all programs"};
    }
}

}  // namespace

std::string encode(const DriverRequest& request) { return text_of(request); }

std::string encode(const base::Result<DriverResponse>& response) {
    if (response) return text_of(*response);
    return text_of({{"error", response.error().message}, {"code", response.error().code}});
}

base::Result<DriverRequest> decode_request(std::string_view text) { return decode<DriverRequest>(text); }
base::Result<DriverResponse> decode_response(std::string_view text) { return decode<DriverResponse>(text); }

std::string pretty_json(const std::vector<DiskReport>& disks) { return text_of({{"disks", disks}}, 2); }

}  // namespace mpath
