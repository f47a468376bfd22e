#pragma once

#include <span>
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
    // This says which tokens may call it. None may name a program or a device, or hand out rights.
    enum class Tokens : std::uint8_t { no_token, admin_token, any_token };

    std::string_view name;
    std::variant<Immediate, Waiting> run;
    Effect effect;
    Callers callers;
    Tokens tokens;
    std::string_view summary;
    // These two are in the notation of stmfd/api/notation.hpp: a list of members, and a type.
    std::string_view params = "";
    std::string_view result = "null";
};

std::span<const Method> all_methods();
// Returns null if there is no such method.
const Method* find_method(std::string_view name);

}  // namespace stmfd
