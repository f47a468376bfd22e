#pragma once

#include "base/async/loop.hpp"
#include "lu/rbd/image.hpp"

// These functions read, take and break an image's exclusive lock. Every call blocks.
namespace lu::rbd {

// A Holder is the Ceph client that holds an image's lock.
struct Holder {
    std::string address;      // This is empty if nobody holds the lock.
    std::uint64_t token = 0;  // This is 0 if the holder is not a Twinstar node.
    bool is_silent = false;
    std::uint64_t watcher = 0;  // This is the holder's client id if it watches the image, and otherwise 0.
};

// A holder usually has a second to answer a ping, and half a second once its link to this node has closed.
enum class Patience : std::uint8_t { usual, after_close };

// Finds the lock's holder, and whether it is silent. A Twinstar node is silent if it does not answer a ping in time
// while the cluster itself is fast. Any other holder is silent only once Ceph has dropped its watch, or if its
// address is `known_to_be_silent`.
base::Result<Holder> find_holder(const Image& image, const std::string& known_to_be_silent, Patience patience,
                                 base::Workers& workers);
// Returns true if the watcher answers a ping within three seconds.
bool answers_ping(const Pool& pool, const std::string& header, std::uint64_t watcher);
// Takes the lock, first cutting off the holder at the address `silent` if that still has it. librbd then refuses to
// hand the lock over to anyone who asks. Returns the holder entry that it has written into the image's metadata.
base::Result<std::string> take_lock(const Image& image, std::uint64_t token, const std::string& silent);
// Removes our holder entry, which shows that none of our I/O is under way, so that the next holder need not cut this
// client off.
void clear_holder_entry(const Image& image, const std::string& holder_entry);
base::Error in_use(const base::ImageName& name, const Holder& holder);

}  // namespace lu::rbd
