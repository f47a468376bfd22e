#pragma once

#include <variant>

#include "stmfd/admin/caller.hpp"
#include "stmfd/admin/params.hpp"
#include "stmfd/services.hpp"

namespace stmfd {

// One request. It stays alive until its method has ended.
struct Call {
    Services& services;
    std::string_view method;
    Params params;
    std::shared_ptr<Caller> caller;
};

// A method parses its parameters, runs an operation, and returns the result. It fails by throwing a Refusal.
struct Method {
    using Immediate = Json (*)(const Call&);
    using Waiting = base::Task<Json> (*)(const Call&);
    enum class Effect : std::uint8_t { unlogged, logged };
    // The peer may call only what the pair needs, and so cannot name a program for this node to run.
    enum class Callers : std::uint8_t { admins, admins_and_peer, peer };

    std::string_view name;
    std::variant<Immediate, Waiting> run;
    Effect effect;
    std::string_view params;  // The names are separated by spaces.
    Callers callers = Callers::admins;
};

// Returns null if there is no such method.
const Method* find_method(std::string_view name);

}  // namespace stmfd
