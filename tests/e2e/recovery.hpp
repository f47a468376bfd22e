#pragma once

#include <csignal>

#include "tests/e2e/expectations.hpp"

// What a pair is to look like after trouble.
namespace e2e {

inline void expect_standby(const Node& node, const Lu& lu, unsigned id) {
    EXPECT_EQ(node.access_state(lu.guid), "Standby");
    EXPECT_EQ(Host(lu.urls[id]).run(write_block(1)).text(), standby_sense);
}

// Once the nodes agree, the writer goes on through the owner and has lost nothing.
inline unsigned expect_recovery(Pair& pair, const Lu& lu, Writer& writer) {
    pair.await_link();
    const unsigned owner = pair.await_owner(lu);
    writer.await_progress(owner);
    EXPECT_EQ(writer.finish(), no_errors);
    expect_standby(pair[1 - owner], lu, 1 - owner);
    return owner;
}

inline void kill_both(Pair& pair) {
    for (const unsigned node : {0U, 1U}) pair[node].process().signal(SIGSTOP);
    for (const unsigned node : {0U, 1U}) pair[node].kill();
}

}  // namespace e2e
