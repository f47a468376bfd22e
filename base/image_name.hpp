#pragma once

#include <string_view>

#include "base/result.hpp"

namespace base {

// A Ceph RBD image, written as QEMU writes it: rbd:POOL[/NAMESPACE]/IMAGE[:id=USER][:conf=FILE]
struct ImageName {
    std::string pool;
    std::string name_space;
    std::string image;
    std::string user;  // Empty for Ceph's default, as is the next.
    std::string config_file;

    // As Ceph's own tools take it.
    std::string spec() const { return pool + "/" + (name_space.empty() ? "" : name_space + "/") + image; }
};

inline bool names_image(std::string_view path) { return path.starts_with("rbd:"); }
// An error never repeats an option's value, which may be a key.
Result<ImageName> parse_image_name(std::string_view path);

}  // namespace base
