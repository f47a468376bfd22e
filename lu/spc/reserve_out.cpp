#include "lu/spc/reserve_out.hpp"

#include "base/strings/text.hpp"
#include "scsi/iscsi_name.hpp"
#include "scsi/reply.hpp"

namespace lu {
namespace {

using scsi::Attention;
using scsi::Op;
using scsi::Status;
using Outcome = scsi::Result<Status>;
namespace sense = scsi::sense;

constexpr std::size_t basic_list_bytes = 24;

std::optional<std::string> initiator_port_named(base::Bytes padded_name) {
    constexpr std::size_t isid_digits = 12;
    constexpr std::string_view separator = ",i,0x";
    const std::string_view padded = base::text_of(padded_name);
    const std::string port = base::lower_case(padded.substr(0, padded.find('\0')));
    const std::string name = port.substr(0, port.find(separator));
    const std::string isid = port.substr(std::min(port.size(), name.size() + separator.size()));
    if (name.empty() || !scsi::is_iscsi_name(name) || isid.size() != isid_digits || !base::from_hex(isid)) {
        return std::nullopt;
    }
    return scsi::canonical_name(name).append(separator).append(isid);
}

// Only a TransportID that includes an ISID names an initiator port (SPC-4, 7.6.4.6).
std::optional<std::string> initiator_port_in(base::Bytes transport_id) {
    if (transport_id.size() < 4 || transport_id[0] != 0x45 || base::be16(transport_id, 2) + 4U > transport_id.size()) {
        return std::nullopt;
    }
    return initiator_port_named(transport_id.subspan(4, base::be16(transport_id, 2)));
}

// libmpathpersist garbles a TransportID that it got from READ FULL STATUS: the format code is lost, and the name begins
// where its length belongs. This can be recognised, since no real length is so large that its first byte is a letter.
bool is_from_mpathpersist(base::Bytes transport_ids) {
    return transport_ids.size() > 2 && transport_ids[0] == 0x05 && transport_ids[2] > ' ';
}

// Returns the nexuses that SPEC_I_PT names (SPC-4, 6.16.3). An empty `target_port` stands for every port.
std::optional<std::vector<scsi::NexusId>> nexuses_in(base::Bytes transport_ids, const std::string& target_port) {
    std::vector<scsi::NexusId> nexuses;
    if (is_from_mpathpersist(transport_ids)) {
        // mpathpersist restores the registrations of every target port through just one, and does not say which port
        // each belonged to. So the initiator is registered at all of them.
        const auto initiator = initiator_port_named(transport_ids.subspan(2));
        if (!initiator) return std::nullopt;
        nexuses.push_back({*initiator, ""});
        return nexuses;
    }
    for (base::Bytes rest = transport_ids; !rest.empty(); rest = rest.subspan(4U + base::be16(rest, 2))) {
        const auto initiator = initiator_port_in(rest);
        if (!initiator) return std::nullopt;
        nexuses.push_back({*initiator, target_port});
    }
    return nexuses;
}

// An Action applies one PERSISTENT RESERVE OUT command to an LU's reservations.
class Action {
public:
    Action(const scsi::Cdb& cdb, base::Bytes list, const Context& context, Change& change)
        : cdb_(cdb),
          list_(list),
          context_(context),
          state_(change.record.reservations),
          notice_(change.notice),
          key_(base::be64(list, 0)),
          action_key_(base::be64(list, 8)) {}

    Outcome run() {
        const Op op = context_.command.op;
        // This is the SPEC_I_PT bit.
        const bool names_other_initiators = op != Op::register_and_move && base::bit(list_[20], 3);
        if (names_other_initiators)
            return op == Op::register_key ? register_many() : sense::invalid_field_in_parameters;
        if (op != Op::register_and_move && list_.size() != basic_list_bytes) return sense::parameter_list_length;
        if (op != Op::persistent_reserve && op != Op::persistent_release) ++state_.generation;
        if (op == Op::register_key || op == Op::register_and_ignore) return register_key(op == Op::register_key);

        if (own() == nullptr || own()->key != key_) return Status::reservation_conflict;
        switch (op) {
            case Op::persistent_reserve: return reserve();
            case Op::persistent_release: return release();
            case Op::clear_reservations: state_.clear(notice_); return Status::good;
            case Op::register_and_move: return move();
            default: return preempt(op == Op::preempt_and_abort);
        }
    }

private:
    const scsi::NexusId& nexus() const { return context_.origin.nexus; }
    Registration* find(const scsi::NexusId& id) { return const_cast<Registration*>(state_.find(id)); }
    Registration* own() { return find(nexus()); }

    // Returns nothing if the type is invalid, or if the scope is not the logical unit, which is the only scope there
    // is.
    std::optional<ReservationType> wanted_type() const { return reservation_type(cdb_[2]); }

    void tell_registrants(Attention attention) {
        for (const Registration& registration : state_.registrations) {
            notice_.attentions.push_back({registration.nexus, attention});
        }
    }

    void set_reservation(std::optional<ReservationType> type, Registration* holder) {
        for (Registration& registration : state_.registrations) registration.holder = false;
        state_.type = type;
        if (type && !held_by_all_registrants(*type)) holder->holder = true;
    }

    // SPC-4, 5.13.11.2.2 says who is told when a reservation is released.
    void end_reservation() {
        if (admits_registrants(*state_.type)) tell_registrants(Attention::reservations_released);
        set_reservation(std::nullopt, nullptr);
    }

    // SPC-4, 5.13.11.3 says when unregistering also ends the reservation.
    template <class Predicate>
    void unregister(Predicate is_leaving) {
        std::erase_if(state_.registrations, is_leaving);
        if (!state_.type) return;
        const bool held =
            held_by_all_registrants(*state_.type) ? !state_.registrations.empty() : state_.sole_holder() != nullptr;
        if (!held) end_reservation();
    }

    // SPC-4, 5.13.7 gives the rules for registering.
    Outcome register_key(bool check_key) {
        const bool all_target_ports = base::bit(list_[20], 2);
        Registration next{nexus(), action_key_};
        if (own() != nullptr) next.nexus = own()->nexus;
        if (all_target_ports) next.nexus.target_port.clear();
        const auto is_replaced = [&](const Registration& old) { return next.nexus.covers(old.nexus); };

        // With ALL_TG_PT, the key must match the initiator's registration at every target port.
        auto& all = state_.registrations;
        const bool is_new = std::none_of(all.begin(), all.end(), is_replaced);
        const auto has_other_key = [&](const Registration& old) { return is_replaced(old) && old.key != key_; };
        if (check_key && (is_new ? key_ != 0 : std::any_of(all.begin(), all.end(), has_other_key))) {
            return Status::reservation_conflict;
        }
        if (is_new && action_key_ == 0) return Status::good;

        state_.persist_through_power_loss = base::bit(list_[20], 0);
        if (action_key_ == 0) {
            unregister(is_replaced);
            return Status::good;
        }
        next.holder = state_.sole_holder() != nullptr && is_replaced(*state_.sole_holder());
        const auto place = std::find_if(all.begin(), all.end(), is_replaced) - all.begin();
        std::erase_if(all, is_replaced);
        if (all.size() == max_registrations) return sense::no_registration_resources;
        all.insert(all.begin() + place, next);
        return Status::good;
    }

    // Registers the nexuses that SPEC_I_PT names, none of which may be registered already (SPC-4, 5.13.7 and 6.16.3).
    Outcome register_many() {
        constexpr std::size_t ids_at = basic_list_bytes + 4;
        if (list_.size() < ids_at || base::be32(list_, basic_list_bytes) > list_.size() - ids_at) {
            return sense::invalid_field_in_parameters;
        }
        const base::Bytes ids = list_.subspan(ids_at, base::be32(list_, basic_list_bytes));
        const bool all_target_ports = base::bit(list_[20], 2);
        const std::string target_port = all_target_ports ? "" : nexus().target_port;
        auto nexuses = nexuses_in(ids, target_port);
        if (!nexuses || own() != nullptr) return sense::invalid_field_in_parameters;
        if (key_ != 0) return Status::reservation_conflict;
        ++state_.generation;
        if (action_key_ == 0) return Status::good;

        nexuses->insert(nexuses->begin(), {nexus().initiator_port, target_port});
        auto& all = state_.registrations;
        const auto earlier = static_cast<std::ptrdiff_t>(all.size());
        for (const scsi::NexusId& id : *nexuses) {
            const auto same = std::find_if(all.begin(), all.end(), [&](const Registration& old) {
                return id.covers(old.nexus) || old.nexus.covers(id);
            });
            if (same != all.end()) {
                // mpathpersist names an initiator port again for each target port at which it was registered.
                const bool repeated =
                    same - all.begin() >= earlier || (is_from_mpathpersist(ids) && same->key == action_key_);
                if (repeated) continue;
                return sense::invalid_field_in_parameters;
            }
            if (all.size() == max_registrations) return sense::no_registration_resources;
            all.push_back({id, action_key_});
        }
        state_.persist_through_power_loss = base::bit(list_[20], 0);
        return Status::good;
    }

    // SPC-4, 5.13.9 gives the rules for reserving.
    Outcome reserve() {
        if (!wanted_type()) return sense::invalid_field_in_cdb(2);
        if (state_.type && (state_.type != wanted_type() || !state_.holds(*own()))) return Status::reservation_conflict;
        set_reservation(wanted_type(), own());
        return Status::good;
    }

    // SPC-4, 5.13.11.2.2 gives the rules for releasing.
    Outcome release() {
        if (!state_.holds(*own())) return Status::good;
        if (state_.type != wanted_type()) return sense::invalid_release;
        end_reservation();
        return Status::good;
    }

    // SPC-4, 5.13.11.2.4 and 5.13.11.2.6 give the rules for PREEMPT and for PREEMPT AND ABORT.
    Outcome preempt(bool abort) {
        const bool from_everyone = action_key_ == 0;
        if (from_everyone && !(state_.type && held_by_all_registrants(*state_.type))) {
            return sense::invalid_field_in_parameters;
        }
        const Registration* holder = state_.sole_holder();
        const bool takes_reservation = from_everyone || (holder != nullptr && holder->key == action_key_);
        if (takes_reservation && !wanted_type()) return sense::invalid_field_in_cdb(2);

        const auto is_preempted = [&](const Registration& registration) {
            if (takes_reservation && registration.nexus.covers(nexus())) return false;
            return from_everyone || registration.key == action_key_;
        };
        for (const Registration& registration : state_.registrations) {
            if (!is_preempted(registration)) continue;
            notice_.attentions.push_back({registration.nexus, Attention::registrations_preempted});
            if (abort) notice_.aborts.push_back(registration.nexus);
        }
        if (!takes_reservation && notice_.attentions.empty()) return Status::reservation_conflict;

        const bool changes_type = takes_reservation && state_.type != wanted_type();
        if (takes_reservation) set_reservation(wanted_type(), own());
        unregister(is_preempted);
        if (changes_type) tell_registrants(Attention::reservations_released);
        return Status::good;
    }

    // SPC-4, 5.13.8 and 6.16.4 give the rules for REGISTER AND MOVE.
    Outcome move() {
        if (!own()->holder) return Status::reservation_conflict;
        if (basic_list_bytes + base::be32(list_, 20) != list_.size()) return sense::parameter_list_length;
        const auto initiator = initiator_port_in(list_.subspan(basic_list_bytes));
        const auto port =
            std::find_if(context_.ports.begin(), context_.ports.end(),
                         [&](const scsi::TargetPort& known) { return known.relative_id == base::be16(list_, 18); });
        if (action_key_ == 0 || !initiator || port == context_.ports.end() || *initiator == nexus().initiator_port) {
            return sense::invalid_field_in_parameters;
        }
        const scsi::NexusId destination{*initiator, port->name};
        if (find(destination) == nullptr) {
            if (state_.registrations.size() == max_registrations) return sense::no_registration_resources;
            state_.registrations.push_back({destination});
        }
        find(destination)->key = action_key_;
        set_reservation(state_.type, find(destination));
        state_.persist_through_power_loss = base::bit(list_[17], 0);
        const bool leaves = base::bit(list_[17], 1);  // This is the UNREG bit.
        if (leaves) unregister([&](const Registration& registration) { return registration.nexus.covers(nexus()); });
        return Status::good;
    }

    const scsi::Cdb& cdb_;
    base::Bytes list_;
    const Context& context_;
    Reservations& state_;
    scsi::Notice& notice_;
    std::uint64_t key_;
    std::uint64_t action_key_;
};

}  // namespace

Outcome reserve_out(scsi::Task& task, const Context& context, Change& change) {
    const auto list = scsi::parameter_list(task, base::be32(task.cdb, 5));
    if (!list) return list.error();
    if (list->size() < basic_list_bytes) return sense::parameter_list_length;
    return Action(task.cdb, *list, context, change).run();
}

// SPC-2, 7.16 and 7.21 define RELEASE and RESERVE. SPC-4, 5.13.3 says what they do while there are registrations.
Outcome legacy_reserve_or_release(const scsi::Cdb& cdb, const Context& context, Reservations& reservations) {
    constexpr std::uint8_t third_party_or_extent = 0x13;
    if ((cdb[1] & third_party_or_extent) != 0) return sense::invalid_field_in_cdb(1);
    const Origin& origin = context.origin;
    if (!reservations.registrations.empty()) {
        const Registration* own = reservations.find(origin.nexus);
        const bool has_access =
            own != nullptr && reservations.type && (own->holder || admits_registrants(*reservations.type));
        return has_access ? Status::good : Status::reservation_conflict;
    }
    if (context.command.op == Op::reserve_6 || context.command.op == Op::reserve_10) {
        reservations.legacy = {origin.nexus, origin.node, origin.session};
    } else if (reservations.legacy && reservations.legacy->nexus == origin.nexus) {
        reservations.legacy.reset();
    }
    return Status::good;
}

}  // namespace lu
