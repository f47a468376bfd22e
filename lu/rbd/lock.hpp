#pragma once

#include "lu/rbd/image.hpp"

// An image's exclusive lock. All of it blocks.
namespace lu::rbd {

struct Holder {
    std::string address;      // Empty if there is none.
    std::uint64_t token = 0;  // 0 if it is not one of ours.
    bool is_silent = false;
};

// One of ours is silent if it does not answer within a second. Any other is so only once Ceph has given up on it,
// unless it is `known_to_be_silent`.
base::Result<Holder> find_holder(const Image& image, const std::string& known_to_be_silent);
// Whether there are clients that watch the image, and all of them answer.
bool watchers_answer(const Pool& pool, const std::string& header);
// Takes the lock, cutting off the holder at the address `silent` if that still has it. librbd then refuses to hand it
// over to anyone who asks.
base::Result<void> take_lock(const Image& image, std::uint64_t token, const std::string& silent);
base::Error in_use(const base::ImageName& name, const Holder& holder);

}  // namespace lu::rbd
