#pragma once

#include <memory_resource>

#include "base/loop.hpp"
#include "target/catalog.hpp"
#include "target/limits.hpp"

namespace target {

// What the sessions of one loop share, so that an idle one holds next to nothing.
struct Workspace {
    Workspace(base::Loop& own_loop, stmf::Ports& framework) : loop(own_loop), ports(framework) {}

    bool short_of_memory() const { return held_bytes > limits::loop_bytes; }

    base::Loop& loop;
    stmf::Ports& ports;
    std::shared_ptr<const Catalog> catalog;
    std::pmr::unsynchronized_pool_resource pool;  // For commands and outgoing PDUs.
    base::ByteVector input = base::ByteVector(128U << 10);
    std::size_t held_bytes = 0;  // Of commands' data and of unsent replies.
};

}  // namespace target
