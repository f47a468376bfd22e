#pragma once

#include "mpath/mpapi/plugin/events.hpp"

namespace mpapi {

// Made by Initialize and never destroyed, since other threads may still be in a call when the program exits.
struct State {
    explicit State(MP_UINT32 owner) : model(owner) {}

    Model model;
    Events events{model};
};

inline State* state = nullptr;

}  // namespace mpapi
