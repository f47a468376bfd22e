// A peer that makes the link, and then says nothing.

#include "tests/e2e/recovery.hpp"
#include "tests/limits/visitor.hpp"

namespace e2e {
namespace {

TEST(MutePeer, IsNoReasonToForgetAUnitThatItMayBeTaking) {
    Pair pair({.faulty = true});
    for (const unsigned node : {0U, 1U}) pair.faults(node).disable_locks();
    const Lu lu = share(pair[0], pair.folder() / "disk.img");
    for (const unsigned node : {0U, 1U}) await_status(pair[node], "file locks do not reach both nodes");
    kill_both(pair);
    pair[0].start();
    await_status(pair[0], "run takeover --force");

    const std::size_t logged = pair[0].log().size();
    std::string key;
    std::istringstream(support::contents(pair.folder() / "key")) >> key;
    support::Outcome deletion;
    visit_link(pair[0].link(), key, [&] {
        EXPECT_TRUE(eventually([&] { return contains(pair[0].log().substr(logged), "connected to node 1"); }));
        deletion = pair[0].stmfadm({"delete-lu", lu.guid});
        return ByteVector(4);
    });
    EXPECT_TRUE(support::refuses(deletion, "stmfadm: ", "the other node may be taking it over"));
}

}  // namespace
}  // namespace e2e
