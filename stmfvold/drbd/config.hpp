#pragma once

#include <string>

#include "stmfvold/drbd/kernel.hpp"
#include "stmfvold/record.hpp"
#include "stmfvold/settings.hpp"

namespace stmfvold::drbd {

// Fails unless DRBD can use the address. Only such an address is safe to write into its configuration.
void check_address(const base::Endpoint& address);

// Returns the resource's file for drbdadm, which finds this node's part in it by the host name.
std::string resource_text(const Settings& settings, const Record& record, Version version, const std::string& host);

}  // namespace stmfvold::drbd
