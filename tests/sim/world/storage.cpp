#include "tests/sim/world/storage.hpp"

#include "tests/sim/world/access.hpp"

namespace sim {

std::unique_ptr<lu::Storage> make_storage(Disks& disks, Process& process, std::size_t node) {
    const Access access{disks, process, node, disks.kernel_of(node)};
    return disks.sharing == Sharing::revocable_locks ? make_cluster_storage(access) : make_file_storage(access);
}

Tag tag_in(base::Bytes bytes, std::size_t block) { return base::be64(bytes, block * block_bytes); }

void put_tag(base::MutableBytes bytes, std::size_t block, Tag tag) { base::put64(bytes, block * block_bytes, tag); }

}  // namespace sim
