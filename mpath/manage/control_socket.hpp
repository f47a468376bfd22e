#pragma once

#include <chrono>

#include "base/fd.hpp"
#include "base/result.hpp"

// Each running client listens at PID.sock, in a folder that only its user can enter. A connection carries one
// message each way, ended by a shutdown.
namespace mpath {

constexpr std::size_t max_command_bytes = 1U << 20;

// The folder is $MPATH_RUN_DIR if that is set. Otherwise it is /run/twinstar-mpath for root and /tmp/twinstar-mpath-UID
// for others. Unless `make` is set, a missing folder gives Errc::not_found.
base::Result<std::string> run_folder(bool make);
std::string control_socket_of(const std::string& folder, pid_t pid);

// `listen_at` and `connect_to` leave errno set if they fail.
base::Fd listen_at(const std::string& path);
base::Fd connect_to(const std::string& path, std::chrono::seconds timeout);
void set_timeouts(const base::Fd& socket, std::chrono::seconds timeout);

bool send_message(const base::Fd& socket, std::string_view message);
std::optional<std::string> receive_message(const base::Fd& socket);

}  // namespace mpath
