#pragma once

#include <optional>
#include <string>

#include "volume/helper.hpp"

namespace stmf {

class Node;

// This node's part of a volume, which it reaches through the helper. It decides nothing about ownership.
class VolumeDevice {
public:
    VolumeDevice(Node& node, volume::Definition definition) : node_(node), definition_(std::move(definition)) {}

    const volume::Definition& definition() const { return definition_; }
    void set_definition(const volume::Definition& definition);

    // These two end with the state after the operation.
    base::Task<base::Result<volume::State>> run(volume::Operation operation) const;
    base::Task<base::Result<volume::State>> activate(volume::Permit permit, std::uint64_t resyncs) const;

    // Brings state() and problem() up to date. Call it only once at a time, so that they never go back.
    base::Task<> refresh();
    // Whether the volume has yet to be started, DRBD has stopped trying to connect, or a check is due.
    bool is_due_for_start() const;
    base::Task<> start();

    // This is unset while the helper cannot tell.
    const std::optional<volume::State>& state() const { return state_; }
    // Why the helper cannot use the volume, and the cure. It is empty if it can.
    const std::string& problem() const { return state_ ? start_problem_ : inspection_problem_; }

private:
    base::Task<base::Result<volume::State>> call(volume::Request request) const;

    Node& node_;
    volume::Definition definition_;
    std::optional<volume::State> state_;
    std::string inspection_problem_ = "it has not been looked at yet";
    bool is_started_ = false;
    base::TimePoint next_start_;
    std::string start_problem_;
};

}  // namespace stmf
