#pragma once

#include <string>

#include "mpath/config/key_value_file.hpp"

namespace mpath {

// The URI holds no comma or quote, so it can stand in QEMU's options and between a shell's quotes as it is.
inline std::string nbd_uri(const std::string& socket_path, const std::string& export_name) {
    return "nbd+unix:///" + percent_encoded(export_name) + "?socket=" + percent_encoded(socket_path, "/");
}

}  // namespace mpath
