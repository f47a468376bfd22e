#pragma once

#include "tests/sim/plan.hpp"
#include "tests/sim/world/machines.hpp"

namespace sim {

// People at stmfadm, who do not wait for one another.
class Operator {
public:
    using Call = std::function<base::Task<base::Result<void>>(stmf::Node&)>;

    Operator(World& world, Machines& machines, const Plan& plan) : world_(world), machines_(machines), plan_(plan) {}

    static base::Guid guid_of(std::size_t lu);

    // Runs a command, unless the node is not ready for one.
    void run(std::size_t node, const std::string& what, Call call);

    std::array<stmf::Config, 2> first_configs() const;
    // With `in_haste` it returns as soon as both nodes have heard of the last unit, before they have looked at it.
    void set_up(const std::array<stmf::Config, 2>& configs, bool in_haste);
    void takeover(std::size_t node, std::size_t lu);
    // Only while the other node is off, and it is kept off meanwhile.
    void force(std::size_t node);
    void failback(std::size_t node);
    void toggle_maintenance(std::size_t node);
    void end_maintenance(std::size_t node);
    void release(std::size_t node, std::size_t lu);
    void modify(std::size_t node, std::size_t lu);
    void move(std::size_t node, std::size_t lu);
    void cancel_move(std::size_t node, std::size_t lu);
    void remove(std::size_t node, std::size_t lu);
    void import(std::size_t node, std::size_t lu, bool force = false);

    // Whether every command has ended, or its daemon has.
    bool is_idle() const;
    // Whether both nodes know its one owner.
    bool is_taking(std::size_t node) const;
    bool is_served(std::size_t lu) const;
    // Takes up a unit that the operator released or deleted. No other unit gets any help.
    void finish_what_was_begun(std::size_t lu);
    std::string status_of(std::size_t lu) const;

private:
    World& world_;
    Machines& machines_;
    const Plan& plan_;
    std::list<const Daemon*> waiting_on_;
    std::map<std::size_t, bool> let_go_;
};

}  // namespace sim
