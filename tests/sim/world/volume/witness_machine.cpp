#include "tests/sim/world/volume/witness_machine.hpp"

#include <algorithm>

namespace sim {

class WitnessMachine::Client final : public volume::Witness {
public:
    Client(WitnessMachine& machine, std::size_t node, Loop& loop) : machine_(machine), node_(node), loop_(loop) {}

    base::Task<base::Result<volume::WitnessRecord>> read(const volume::WitnessSettings& /*witness*/,
                                                         const std::string& /*volume_id*/) override {
        return call<volume::WitnessRecord>([&machine = machine_] { return machine.record_; });
    }

    base::Task<base::Result<bool>> swap(const volume::WitnessSettings& /*witness*/, const std::string& /*volume_id*/,
                                        volume::WitnessRecord expected, volume::WitnessRecord next) override {
        return call<bool>([&machine = machine_, expected, next] { return machine.swap(expected, next); });
    }

private:
    template <class T>
    base::Task<base::Result<T>> call(std::function<T()> work) {
        World& world = machine_.world_;
        const base::Promise<base::Result<T>> outcome;
        const auto answer = [this, &world, outcome](Duration delay, const base::Result<T>& result) {
            world.after(delay, [this, outcome, result] {
                loop_.receive([this, outcome, result] {
                    if (result) note(*result);
                    outcome(result);
                });
            });
        };
        world.after(world.dice.between(100us, 50ms), [this, &world, work, answer] {
            if (world.now() >= machine_.cut_until_.at(node_)) return answer(world.dice.between(100us, 50ms), work());
            if (world.dice.one_in(2)) world.after(world.dice.between(1ms, 10s), work);
            answer(world.dice.between(1ms, 2s), base::Error{base::Errc::failed, "no answer"});
        });
        return outcome.task();
    }

    void note(const volume::WitnessRecord& record) { machine_.seen_.at(node_) = record.epoch; }
    void note(bool /*has_swapped*/) {}

    WitnessMachine& machine_;
    const std::size_t node_;
    Loop& loop_;
};

std::unique_ptr<volume::Witness> WitnessMachine::client(std::size_t node, Loop& loop) {
    seen_.at(node) = 0;
    return std::make_unique<Client>(*this, node, loop);
}

bool WitnessMachine::swap(volume::WitnessRecord expected, volume::WitnessRecord next) {
    if (next.epoch <= expected.epoch) world_.broken("epochs only rise", "a swap at the witness lowers the epoch");
    if (record_ != expected) return false;
    world_.trace("witness", "has epoch {}, holder {}", next.epoch, next.holder);
    earlier_.push_back(std::exchange(record_, next));
    return true;
}

void WitnessMachine::cut(std::size_t node, Duration time) {
    cut_until_.at(node) = std::max(cut_until_.at(node), world_.now() + time);
}

void WitnessMachine::forget() {
    std::erase_if(earlier_, [this](const auto& one) { return one.epoch >= std::min(seen_[0], seen_[1]); });
    record_ =
        earlier_.empty() || !has_snapshots_ ? volume::WitnessRecord() : earlier_.at(world_.dice.below(earlier_.size()));
    earlier_.clear();
    world_.trace("witness", "GOES BACK to epoch {}, holder {}", record_.epoch, record_.holder);
}

}  // namespace sim
