#include "mpath/client/registration.hpp"

namespace mpath {
namespace {

using wire::Reply;

class Registrar : public std::enable_shared_from_this<Registrar> {
public:
    Registrar(Session& session, std::uint64_t key, Registered done)
        : session_(session), key_(key), done_(std::move(done)) {}

    void register_afresh() { change(wire::register_key, &Registrar::finish); }
    // A nexus that keeps its ISID keeps its registration, so this usually ends it.
    void confirm() { change(wire::confirm_key, &Registrar::on_confirmed); }

private:
    using Step = void (Registrar::*)(const Reply&, base::Bytes);

    void ask(wire::Command command, Step next) {
        session_.ask(session_.login().address.lun, std::move(command), std::bind_front(next, shared_from_this()));
    }

    // Asks for the key to outlast a power cut, and settles for less if the disk cannot do that.
    void change(wire::Command (*command)(std::uint64_t, bool), Step next) {
        session_.ask(session_.login().address.lun, command(key_, true),
                     [self = shared_from_this(), command, next](const Reply& reply, base::Bytes data) {
                         if (reply.is_illegal_request()) return self->ask(command(self->key_, false), next);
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
        change(wire::register_key, &Registrar::on_joined);
    }

    void on_joined(const Reply& reply, base::Bytes data) {
        if (!reply.good()) return finish(reply, data);
        ask(wire::read_keys(), &Registrar::on_keys_after_joining);
    }

    // If ours is the only copy, the others were preempted between the look and the registration.
    void on_keys_after_joining(const Reply& reply, base::Bytes data) {
        const auto listed = wire::parse_keys(data);
        if (listed && copies_in(*listed) > 1) return done_(Registration::registered, reply);
        key_ = 0;
        change(wire::register_key, listed ? &Registrar::on_withdrawn : &Registrar::on_undone);
    }

    void on_withdrawn(const Reply& reply, base::Bytes) { done_(Registration::preempted, reply); }
    void on_undone(const Reply& reply, base::Bytes) { done_(Registration::not_now, reply); }

    std::ptrdiff_t copies_in(const wire::Keys& listed) const {
        return std::count(listed.keys.begin(), listed.keys.end(), key_);
    }

    Session& session_;  // It owns the questions that keep this alive.
    std::uint64_t key_;
    Registered done_;
};

}  // namespace

void register_key(Session& session, std::uint64_t key, bool held_before, Registered done) {
    const auto registrar = std::make_shared<Registrar>(session, key, std::move(done));
    held_before ? registrar->confirm() : registrar->register_afresh();
}

}  // namespace mpath
