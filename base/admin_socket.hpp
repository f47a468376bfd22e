#pragma once

#include <sys/un.h>

#include <string>
#include <string_view>

#include "base/error.hpp"

// What the daemon and its clients agree on.
namespace base {

constexpr const char* admin_socket_name = "admin.sock";
constexpr std::size_t max_admin_request_bytes = std::size_t{4} << 20;
constexpr std::size_t max_door_packet_bytes = 65536;

// $STMF_STATE_DIR, then /var/lib/stmf.
std::string default_state_dir();

// A path too long for a socket address is reached through `folder`, the open state directory.
sockaddr_un admin_socket_address(const std::string& state_dir, int folder);

// An error's kind as it is spelled on the socket. An unknown name is Errc::failed.
std::string_view name_of(Errc code);
Errc errc_named(std::string_view name);

}  // namespace base
