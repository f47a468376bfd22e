#pragma once

#include "lu/store/storage.hpp"

// Ceph RBD images as backing stores, under the names of base/image_name.hpp. docs/ceph.md has the reasoning.
namespace lu::rbd {

std::unique_ptr<Storage> make_image_storage();
// Sends the names of images to Ceph, and the rest to `files`.
std::unique_ptr<Storage> with_images(std::unique_ptr<Storage> files);

struct FoundImage {
    std::string identity;
    bool made = false;
};

// These block. The image is made only if it is missing and has been given a size.
base::Result<FoundImage> find_or_make_image(const std::string& path, std::uint64_t size_bytes);
bool remove_image(const std::string& path);

}  // namespace lu::rbd
