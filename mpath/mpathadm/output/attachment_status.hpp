#pragma once

#include <string>

namespace mpathadm {

struct AttachmentStatus {
    std::string name;
    // The disk is empty if all the disks of the port are exported.
    std::string disk;
    std::string port;
    bool is_running = false;
    // These two have the word DISK in place of an export's name, if all disks are exported.
    std::string uri;
    std::string qemu_drive;
    bool uses_second_name = false;
};

}  // namespace mpathadm
