#pragma once

#include <sys/types.h>

#include <string>

namespace stmfvold {

// What root has chosen on the command line. Every path is absolute and plain, so it may go into DRBD's configuration.
struct Settings {
    // DRBD runs this program as its handler.
    std::string program;
    // This is the folder of the socket, and holds what must not outlast a reboot.
    std::string run_dir;
    std::string state_dir = "/var/lib/stmfvold";
    std::string config_dir = "/etc/stmfvold";
    std::string mount_dir = "/var/lib/stmf-volumes";
    std::string drbd_dir = "/etc/drbd.d";
    std::string ocf_dir = "/usr/lib/ocf";
    // The daemon runs as this user.
    uid_t user = 0;
    gid_t group = 0;

    std::string folder_of(const std::string& volume_name) const { return mount_dir + "/" + volume_name; }
};

}  // namespace stmfvold
