#include "mpath/client/registration.hpp"

namespace mpath {
namespace {

using wire::Reply;

class Registrar : public std::enable_shared_from_this<Registrar> {
public:
    Registrar(Session& session, std::uint64_t key, const KeyStanding& standing, Registered done)
        : session_(session),
          key_(key),
          history_(standing.history),
          other_strays_(standing.other_strays),
          done_(std::move(done)) {}

    void begin() {
        if (history_ == KeyHistory::never_held) return register_afresh();
        if (history_ == KeyHistory::preempted) return done_(Registration::preempted, {});
        // A nexus that keeps its ISID keeps its registration, so this usually ends it.
        change(wire::confirm_key, key_, &Registrar::on_confirmed);
    }

    void withdraw() { change(wire::register_key, 0, &Registrar::on_withdrawn); }

private:
    using Step = void (Registrar::*)(const Reply&, base::Bytes);

    void register_afresh() { change(wire::register_key, key_, &Registrar::finish); }

    void ask(wire::Command command, Step next) {
        session_.ask(session_.login().address.lun, std::move(command), std::bind_front(next, shared_from_this()));
    }

    // Asks for the key to outlast a power cut, and settles for less if the disk cannot do that.
    void change(wire::Command (*command)(std::uint64_t, bool), std::uint64_t key, Step next) {
        session_.ask(session_.login().address.lun, command(key, true),
                     [self = shared_from_this(), command, key, next](const Reply& reply, base::Bytes data) {
                         if (reply.is_illegal_request()) return self->ask(command(key, false), next);
                         std::invoke(next, *self, reply, data);
                     });
    }

    void finish(const Reply& reply, base::Bytes) {
        if (reply.good()) return done_(Registration::registered, reply);
        done_(judge(reply) == Verdict::refused && reply.is_illegal_request() ? Registration::unsupported
                                                                             : Registration::not_now,
              reply);
    }

    void on_confirmed(const Reply& reply, base::Bytes data) {
        if (reply.status != scsi::Status::reservation_conflict) return finish(reply, data);
        ask(wire::read_keys(), &Registrar::on_keys);
    }

    void on_keys(const Reply& reply, base::Bytes data) {
        const auto listed = wire::parse_keys(data);
        if (!listed) return done_(Registration::not_now, reply);
        if (listed->generation == 0 && listed->keys.empty()) return register_afresh();
        if (copies_in(*listed) == 0) return done_(Registration::preempted, reply);
        if (copies_in(*listed) <= other_strays_) return done_(Registration::not_now, reply);
        change(wire::register_key, key_, &Registrar::on_joined);
    }

    void on_joined(const Reply& reply, base::Bytes data) {
        if (reply.lost) return done_(Registration::stray, reply);
        if (!reply.good()) return finish(reply, data);
        ask(wire::read_keys(), &Registrar::on_keys_after_joining);
    }

    // If ours is the only copy, the others were preempted between the look and the registration.
    void on_keys_after_joining(const Reply& reply, base::Bytes data) {
        const auto listed = wire::parse_keys(data);
        if (!listed) return done_(Registration::stray, reply);
        if (copies_in(*listed) > 1 + other_strays_) return done_(Registration::registered, reply);
        if (copies_in(*listed) > 1) return done_(Registration::stray, reply);
        history_ = KeyHistory::preempted;
        withdraw();
    }

    void on_withdrawn(const Reply& reply, base::Bytes) { reply.good() ? begin() : done_(Registration::stray, reply); }

    std::ptrdiff_t copies_in(const wire::Keys& listed) const {
        return std::count(listed.keys.begin(), listed.keys.end(), key_);
    }

    Session& session_;  // It owns the questions that keep this alive.
    std::uint64_t key_;
    KeyHistory history_;
    std::ptrdiff_t other_strays_;
    Registered done_;
};

}  // namespace

void register_key(Session& session, std::uint64_t key, const KeyStanding& standing, Registered done) {
    const auto registrar = std::make_shared<Registrar>(session, key, standing, std::move(done));
    standing.is_stray ? registrar->withdraw() : registrar->begin();
}

}  // namespace mpath
