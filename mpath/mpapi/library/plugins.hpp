#pragma once

#include <vector>

#include "mpath/mpapi/fields.hpp"

// Which plugins there are. Each of these throws a Refusal if it fails.
namespace mpapi {

struct Plugin {
    MP_OID oid{};
    void* handle = nullptr;

    // Null if it has no such function of its own.
    void* find(const char* name) const;
};

// Loaded at the first call, and then the same until the program ends.
const std::vector<Plugin>& plugins();

// For the programs that start later.
void register_plugin(const std::string& id, const std::string& file);
void deregister_plugin(const std::string& id);

}  // namespace mpapi
