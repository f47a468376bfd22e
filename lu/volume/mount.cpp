#include "lu/volume/mount.hpp"

#include <utility>

#include "base/log.hpp"

namespace lu {

Mount::Confirmation Mount::needed_after(Fault fault, Reached reached) const {
    if (fault != Fault::none || is_revoked()) return Confirmation::none;
    // A shared disk has refused the write itself if it was not the owner's.
    if (reached == Reached::disk) return setup_.is_mirrored ? Confirmation::marker : Confirmation::none;
    return confirmation_.load();
}

void Mount::confirm(Io& io, Reached reached) {
    switch (needed_after(io.fault, reached)) {
        case Confirmation::marker: return queue_for_marker(io);
        case Confirmation::peer:
            if (for_peer_.add(io)) setup_.control.post([self = shared_from_this()] { self->run_peer_round(); });
            return;
        case Confirmation::none: io.fault = unless_revoked(io.fault); return io.done();
    }
}

Fault Mount::confirm_blocking(Fault fault, Reached reached) {
    return unless_revoked(needed_after(fault, reached) == Confirmation::none ? fault : write_marker());
}

Fault Mount::write_marker() {
    if (is_revoked()) return Fault::lock_lost;
    const int failure = setup_.files.write_marker(setup_.marker_path, setup_.marker_write);
    if (failure == 0) return Fault::none;
    base::log::limited(base::log::Level::error, "cannot write {}: {}", setup_.marker_path,
                       base::describe_errno(failure));
    return Fault::io;
}

void Mount::queue_for_marker(Io& io) {
    if (for_marker_.add(io)) setup_.workers.run([self = shared_from_this()] { self->run_marker_rounds(); });
}

void Mount::run_marker_rounds() {
    while (Io* round = for_marker_.take()) finish(round, write_marker());
}

void Mount::run_peer_round() {
    Io* round = for_peer_.take();
    if (round == nullptr) return;
    setup_.ask_peer([self = shared_from_this(), round](bool has_confirmed) {
        if (has_confirmed) {
            self->finish(round, Fault::none);
        } else {
            for (Io* io = round; io != nullptr;) self->queue_for_marker(*std::exchange(io, io->next_io));
        }
        self->run_peer_round();
    });
}

void Mount::finish(Io* round, Fault fault) const {
    const Fault outcome = unless_revoked(fault);
    while (round != nullptr) {
        Io& io = *std::exchange(round, round->next_io);
        io.fault = outcome;
        io.loop->post(io);
    }
}

bool Mount::add_store() {
    long stores = stores_.load();
    while (stores != closed && !stores_.compare_exchange_weak(stores, stores + 1)) {
    }
    return stores != closed;
}

bool Mount::close_if_unused() {
    long stores = 0;
    return stores_.compare_exchange_strong(stores, closed) || stores == closed;
}

}  // namespace lu
