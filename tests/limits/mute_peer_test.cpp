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

    std::string key;
    std::istringstream(support::contents(pair.folder() / "key")) >> key;
    support::Outcome deletion;
    // Again if the node has given up on the silence by the time of the deletion.
    ASSERT_TRUE(eventually([&] {
        const auto has_logged = [&, before = pair[0].log().size()](const std::string& part) {
            return contains(pair[0].log().substr(before), part);
        };
        bool link_lasted = false;
        visit_link(pair[0].link(), key, [&] {
            EXPECT_TRUE(eventually([&] { return has_logged("connected to node 1"); }));
            deletion = pair[0].stmfadm({"delete-lu", lu.guid});
            link_lasted = !has_logged("lost the link");
            return ByteVector(4);
        });
        return link_lasted;
    }));
    EXPECT_TRUE(support::refuses(deletion, "stmfadm: ", "the other node may be taking it over"));
}

}  // namespace
}  // namespace e2e
