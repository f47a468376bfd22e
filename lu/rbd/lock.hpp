#pragma once

#include "lu/rbd/image.hpp"

// An image's exclusive lock. All of it blocks.
namespace lu::rbd {

struct Holder {
    std::string address;      // Empty if there is none.
    std::uint64_t token = 0;  // 0 if it is not one of ours.
    bool is_silent = false;
    std::uint64_t watcher = 0;  // The id of its client, if that watches the image.
};

// One of ours is silent if it does not answer within a second, though the cluster is quick. Any other is so only once
// Ceph has given up on it, unless it is `known_to_be_silent`.
base::Result<Holder> find_holder(const Image& image, const std::string& known_to_be_silent);
// Whether that watcher answers within three seconds.
bool answers_in_the_end(const Pool& pool, const std::string& header, std::uint64_t watcher);
// Takes the lock, cutting off the holder at the address `silent` if that still has it. librbd then refuses to hand it
// over to anyone who asks. Gives the signature that it has left on the image.
base::Result<std::string> take_lock(const Image& image, std::uint64_t token, const std::string& silent);
// Says that nothing of ours is under way any more, so that the next holder need not cut this client off.
void sign_off(const Image& image, const std::string& signature);
base::Error in_use(const base::ImageName& name, const Holder& holder);

}  // namespace lu::rbd
