#include <nlohmann/json.hpp>

#include "stmfd/admin/peer_calls.hpp"
#include "stmfd/methods/methods.hpp"

namespace stmfd::methods {
namespace {

std::string_view type_name(lu::ReservationType type) {
    using enum lu::ReservationType;
    switch (type) {
        case write_exclusive: return "write-exclusive";
        case exclusive_access: return "exclusive-access";
        case write_exclusive_registrants_only: return "write-exclusive-registrants-only";
        case exclusive_access_registrants_only: return "exclusive-access-registrants-only";
        case write_exclusive_all_registrants: return "write-exclusive-all-registrants";
        case exclusive_access_all_registrants: break;
    }
    return "exclusive-access-all-registrants";
}

std::string host_of(const scsi::NexusId& nexus) {
    return nexus.initiator_port.substr(0, nexus.initiator_port.find(','));
}

}  // namespace

Json describe_reservations(const lu::Record& record) {
    const lu::Reservations& reservations = record.reservations;
    Json registrations = Json::array();
    std::set<std::string> holders;
    for (const lu::Registration& one : reservations.registrations) {
        // A key is text, since many readers of JSON would round a number of 64 bits.
        registrations.push_back({{"host", host_of(one.nexus)},
                                 {"key", fmt::format("{:#x}", one.key)},
                                 {"initiator_port", one.nexus.initiator_port},
                                 {"target_port", one.nexus.target_port.empty() ? Json() : Json(one.nexus.target_port)},
                                 {"holder", reservations.holds(one)}});
        if (reservations.holds(one)) holders.insert(host_of(one.nexus));
    }
    Json reservation;
    if (reservations.type) reservation = {{"type", type_name(*reservations.type)}, {"holders", holders}};
    if (reservations.legacy)
        reservation = {{"type", "reserve-6"}, {"holders", Json::array({host_of(reservations.legacy->nexus)})}};
    return {{"guid", record.guid.text()},
            {"name", record.properties.alias},
            {"generation", reservations.generation},
            {"reservation", reservation},
            {"registrations", registrations}};
}

base::Task<Json> reservation_list(const Call& call) {
    const stmf::LuPtr lu = lu_in(call);
    if (is_for_owning_peer(call, *lu)) co_return co_await forward_to_peer(call);
    co_return describe_reservations(*lu->record());
}

// The result says what there was.
base::Task<Json> reservation_clear(const Call& call) {
    const stmf::LuPtr lu = lu_in(call);
    if (is_for_owning_peer(call, *lu)) co_return co_await forward_to_peer(call);
    Json before;
    const std::function<base::Result<void>(lu::Change&)> clear = [&](lu::Change& change) -> base::Result<void> {
        before = describe_reservations(change.record);
        lu::Reservations& reservations = change.record.reservations;
        if (!reservations.registrations.empty()) ++reservations.generation;
        reservations.clear(change.notice);
        return {};
    };
    must(co_await lu->record_keeper.update_and_notify(clear));
    co_return before;
}

}  // namespace stmfd::methods
