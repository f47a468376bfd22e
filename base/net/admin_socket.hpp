#pragma once

#include <sys/un.h>

#include <string>
#include <string_view>

#include "base/error.hpp"

// The daemon and its clients must agree on these names and limits.
namespace base {

constexpr const char* admin_socket_name = "admin.sock";
// This is enough for `apply` with 16,384 LUs and their views.
constexpr std::size_t max_admin_request_bytes = std::size_t{16} << 20;
constexpr std::size_t max_door_packet_bytes = 65536;

// Returns $STMF_STATE_DIR if that is set, and otherwise /var/lib/stmf.
std::string default_state_dir();

// If the socket's path is too long for a socket address, the address goes through `folder`, which is a descriptor of
// the state directory.
sockaddr_un admin_socket_address(const std::string& state_dir, int folder);

// These convert between an error code and its name on the admin socket. An unknown name becomes Errc::failed.
std::string_view name_of(Errc code);
Errc errc_named(std::string_view name);

}  // namespace base
