#include "target/session/session.hpp"

#include <algorithm>

#include "target/login/login_connection.hpp"
#include "target/session/text_request.hpp"

namespace target {

Session::ScsiLayer::ScsiLayer(Session& session, std::unique_ptr<stmf::Nexus> opened)
    : nexus(std::move(opened)),
      tasks(session, session.resources_, session.window_, session.parameters_, *nexus),
      management(session, session.window_, tasks, *nexus) {}

Session::Session(Owner& owner, LoopResources& resources, std::uint16_t handle, const LoginResult& login,
                 std::unique_ptr<stmf::Nexus> nexus)
    : owner_(owner),
      resources_(resources),
      handle_(handle),
      identity_(login.identity),
      parameters_(login.parameters),
      window_(login.cmd_sn) {
    if (nexus) scsi_.emplace(*this, std::move(nexus));
}

void Session::add(std::unique_ptr<ByteStream> stream, LoginResult login) {
    if (state_ != State::active) {
        return send_refusal(*stream, login, {LoginStatus::no_such_session, "its session is ending"});
    }
    const auto stays = [&](const Connection& each) {
        return each.id() != login.connection_id && each.state() < Connection::State::closing;
    };
    if (std::count_if(connections_.begin(), connections_.end(), stays) >= parameters_.max_connections) {
        return send_refusal(*stream, login, {LoginStatus::too_many_connections, "its session has all it may have"});
    }
    for (Connection& old : connections_) {
        if (old.id() != login.connection_id) continue;
        old.close();
        abort_tasks_of(old);
    }
    connections_.emplace_back(static_cast<Connection::Owner&>(*this), resources_, window_, std::move(stream),
                              std::move(login));
    wake();
}

void Session::end() {
    for (Connection& connection : connections_) connection.close();
    stop(State::ending);
    // The session may have been ending already, and waiting for the host to take its last reply.
    wake();
}

void Session::drain() { stop(State::draining); }

void Session::end_if_no_longer_served() {
    const SettingsIndex& settings_index = *resources_.settings_index;
    const auto served = [&](const Connection& connection) {
        const Target* target = settings_index.find_target(identity_.target);
        if (target != nullptr && !target->access.admits(identity_.initiator, connection.login().remote.address))
            return false;
        return identity_.target.empty()
                   ? settings_index.listens_at(connection.local())
                   : settings_index.serves(identity_.target, identity_.port_tag, connection.local());
    };
    if (!std::all_of(connections_.begin(), connections_.end(), served)) end();
}

void Session::check_liveness() {
    for (Connection& connection : connections_) {
        connection.check_liveness(scsi_ && scsi_->tasks.still_waits_for(connection));
    }
}

bool Session::is_held_by_host() {
    return std::any_of(connections_.begin(), connections_.end(), std::mem_fn(&Connection::is_held_by_host));
}

bool Session::abandon() {
    state_ = State::ended;
    for (Connection& connection : connections_) connection.close();
    if (scsi_) scsi_->tasks.drop_unsubmitted({});
    return !has_tasks();
}

void Session::stop(State state) {
    if (state_ >= state) return;
    state_ = state;
    for (Connection& connection : connections_) connection.stop_receiving();
    if (scsi_ && state == State::draining) scsi_->tasks.drop_unsubmitted({});
    if (scsi_ && state == State::ending) {
        scsi_->tasks.abort({});
        scsi_->management.cancel_running();
    }
    wake();
}

void Session::abort_tasks_of(const Connection& connection) {
    if (!scsi_) return;
    scsi_->management.forget(connection);
    scsi_->tasks.abort({.connection = &connection});
}

// After a TARGET COLD RESET the answer leaves, and then the host's sessions with the target end (RFC 7143, 11.5.1).
// Those of other hosts stay, since they may be using logical units that this host has no view of.
void Session::finish_cold_reset() {
    // The owner is told first. Otherwise it could also end a session that the host opens as soon as it has the answer.
    owner_.cold_reset(identity_);
    for (Connection& connection : connections_) connection.flush();
    end();
}

// Returns false if the request's CmdSN says that it must be ignored.
bool Session::admit(const Header& header) { return header.immediate() || window_.accept(header.get(Field::cmd_sn)); }

void Session::pdu_began(Connection& connection, const Header& header) {
    const Opcode opcode = header.opcode();
    if (opcode == Opcode::nop_out || opcode == Opcode::text_request) return connection.receive_data();
    if (!scsi_) return;
    if (opcode == Opcode::data_out) return scsi_->tasks.data_out_began(connection, header);
    if (opcode != Opcode::command || !admit(header)) return;
    scsi_->tasks.command_began(connection, header);
    scsi_->tasks.deliver_held_commands();
}

void Session::pdu_ended(Connection& connection, const Header& header, bool intact) {
    const Opcode opcode = header.opcode();
    if (!intact) {
        // Only a damaged Data-Out can be recovered from, by failing its command (RFC 7143, 7.8).
        if (opcode != Opcode::data_out) {
            return connection.fail(header, RejectReason::data_digest, "a data digest was wrong");
        }
        connection.reject(header, RejectReason::data_digest);
    }
    switch (opcode) {
        case Opcode::command:
        case Opcode::data_out:
            if (scsi_) return scsi_->tasks.segment_ended(connection, header, intact);
            return connection.fail(header, RejectReason::protocol_error, "it sent a command in a discovery session");
        case Opcode::nop_out:
        case Opcode::text_request:
        case Opcode::management_request:
        case Opcode::logout_request: return on_request(connection, header);
        case Opcode::login_request:
            return connection.fail(header, RejectReason::protocol_error, "it logged in a second time");
        case Opcode::snack: return connection.reject(header, RejectReason::protocol_error);
        default: return connection.reject(header, RejectReason::not_supported);
    }
}

// Deals with a NOP-Out, a text request, a logout or a task management request.
void Session::on_request(Connection& connection, const Header& header) {
    const base::Buffer data = connection.take_data();
    const bool answers_probe = header.opcode() == Opcode::nop_out && header.get(Field::task_tag) == no_tag;
    if (answers_probe || !admit(header)) return;
    switch (header.opcode()) {
        case Opcode::nop_out: connection.answer_ping(header, data.bytes()); break;
        case Opcode::text_request: answer_text_request(connection, header, data.bytes(), identity_, resources_); break;
        case Opcode::logout_request: on_logout(connection, header); break;
        default:
            if (!scsi_) return connection.reject(header, RejectReason::protocol_error);
            scsi_->management.receive(connection, header);
            // The request is answered now if it can be, so that a batch of quick requests does not reach the limit.
            if (scsi_->management.answer_finished()) finish_cold_reset();
    }
    if (scsi_) scsi_->tasks.deliver_held_commands();
}

void Session::on_logout(Connection& connection, const Header& header) {
    const auto logout = logouts_.receive(connection, header, connections_);
    if (!logout) return;
    if (logout->closes == nullptr) return stop(State::ending);
    logout->closes->stop_receiving();
    abort_tasks_of(*logout->closes);
}

void Session::wake() {
    woken_ = true;
    if (in_batch_ || state_ == State::ended || std::exchange(posted_, true)) return;
    resources_.loop.post(*this);
}

void Session::batch_ended() {
    make_progress();
    // Connections and the session itself are destroyed only from run(), when none of their calls is under way.
    const auto is_open = [](const Connection& each) { return each.state() == Connection::State::open; };
    if (!std::all_of(connections_.begin(), connections_.end(), is_open)) wake();
}

// The loop calls this after wake().
void Session::run() {
    posted_ = false;
    make_progress();
    remove_closed_connections();
    open_joining_connections();
    if (connections_.empty()) stop(State::ending);
    if (state_ == State::active || scsi_ || !connections_.empty() || posted_) return;
    state_ = State::ended;
    owner_.ended(*this);
}

// Does all that has become possible: it starts commands that waited, answers requests that have finished, and sends the
// replies that are queued.
void Session::make_progress() {
    in_batch_ = true;
    do {
        woken_ = false;
        // At error recovery level 0 a session does not outlive any of its connections.
        const auto failed = [](const Connection& each) { return each.failed(); };
        if (std::any_of(connections_.begin(), connections_.end(), failed)) stop(State::ending);
        if (scsi_) {
            if (scsi_->management.answer_finished()) finish_cold_reset();
            scsi_->tasks.start_dormant();
            scsi_->tasks.answer_host_checks();
        }
        if (state_ != State::active && scsi_ && !has_tasks()) {
            if (Connection* asked_on = logouts_.first_asked_on()) scsi_->management.announce_logout(*asked_on);
            if (!has_tasks()) scsi_.reset();
        }
        logouts_.answer_finished(scsi_.has_value());
        for (Connection& connection : connections_) {
            if (state_ != State::active && !scsi_) connection.close_when_sent();
            connection.flush();
        }
    } while (woken_);
    in_batch_ = false;
}

void Session::remove_closed_connections() {
    connections_.remove_if([&](const Connection& connection) {
        if (connection.state() != Connection::State::closed || connection.commands > 0 ||
            logouts_.refers_to(connection)) {
            return false;
        }
        if (scsi_) scsi_->management.forget(connection);
        return true;
    });
}

// A connection that replaces another opens only when the old one, and so every task of it, is gone.
void Session::open_joining_connections() {
    for (Connection& connection : connections_) {
        const auto has_same_id = [&](const Connection& other) { return other.id() == connection.id(); };
        if (connection.state() != Connection::State::joining ||
            std::count_if(connections_.begin(), connections_.end(), has_same_id) > 1) {
            continue;
        }
        connection.open(handle_);
        connection.flush();
    }
}

}  // namespace target
