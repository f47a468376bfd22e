// What an administrator can get wrong.

#include "tests/cluster/ceph/ceph.hpp"

namespace e2e {
namespace {

class Setup : public testing::Test {
protected:
    testing::AssertionResult refuses(const Words& words, const std::string& part) const {
        testing::AssertionResult result = support::refuses(node.stmfadm(words), "stmfadm: ", part);
        const std::string left = node.must({"stmfadm", "list-lu"});
        return left.empty() ? result : testing::AssertionFailure() << "it left " << left;
    }
    testing::AssertionResult refuses_to_serve(const std::string& name, const std::string& part) const {
        testing::AssertionResult shared = refuses({"share", name}, part);
        return shared ? refuses({"create-lu", name}, part) : shared;
    }
    void make_image(Words words = {}) const {
        words.insert(words.begin(), {"rbd", "create", "-s", "16M", spec});
        ceph.must(words);
    }
    std::string with_config(const std::string& text) const {
        return "rbd:" + spec + ":id=twinstar:conf=" + folder.write("ceph.conf", text);
    }

    Ceph& ceph = Ceph::get();
    const std::string spec = ceph.new_spec();
    const std::string path = ceph.path_of(spec);
    const support::TempDir folder;
    Node node;
};

TEST_F(Setup, CephsUsualConfigurationAndUserNeedNoOptions) {
    make_image();
    const Node usual({.launch = {{{"CEPH_CONF", ceph.config_file()}}}});
    const std::string guid = usual.create_lu({"rbd:" + spec});
    EXPECT_TRUE(contains(usual.must({"stmfadm", "list-lu", "-v", guid}), ": 16777216\n"));
    ReadyHost(usual.share({"rbd:" + spec})).must(write_block(1));
    EXPECT_EQ(file_bytes(ceph.exported(spec), 0, 512), pattern(512, 1));
}

TEST_F(Setup, ALoneNodeServesAgainAfterACrash) {
    ceph.must({"rbd", "namespace", "create", "rbd/tenant"});
    const Lu lu = share(node, ceph.path_of("rbd/tenant/disk"));
    ReadyHost(lu.urls[0]).must(write_block(1));
    node.kill();
    node.start();
    await_state(node, lu, "Active");
    EXPECT_EQ(ReadyHost(lu.urls[0]).must(read_block()), pattern(512, 1));
}

TEST_F(Setup, WhatIsMissingIsNamed) {
    EXPECT_TRUE(refuses_to_serve(path, "Ceph has no image " + spec));
    EXPECT_TRUE(refuses_to_serve(ceph.path_of("nowhere/disk"), "Ceph has no pool nowhere"));
    EXPECT_TRUE(refuses({"share", "-s", "16M", ceph.path_of("rbd/nobody/disk")}, "no namespace"));
    EXPECT_TRUE(refuses_to_serve("rbd:rbd/disk:conf=" + folder / "none", "cannot read " + folder / "none"));
    EXPECT_TRUE(refuses_to_serve("rbd:disk", "needs a pool and a name"));
}

TEST_F(Setup, AWrongKeyIsRefusedAndNotRepeated) {
    const std::string key = "AQAAAAAAAAAAABAAMTIzNDU2Nzg5MDEyMzQ1Ng==";
    const std::string keyring = folder.write("keyring", "[client.twinstar]\nkey = " + key + "\n");
    const std::string monitor = support::after(support::contents(ceph.config_file()), "mon_host = ");
    const std::string name = with_config("[global]\nmon_host = " + monitor + "\nkeyring = " + keyring + "\n");
    EXPECT_TRUE(refuses_to_serve(name, "Ceph does not let client.twinstar in"));
    EXPECT_FALSE(contains(node.stmfadm({"share", path + ":key=" + key}).err + node.log(), key));

    // It is read again at the next try.
    folder.write("keyring", support::contents(ceph.folder() / "keyring"));
    EXPECT_EQ(node.stmfadm({"share", "-s", "16M", name}).status, 0);
}

TEST_F(Setup, AUserThatMayOnlyReadIsToldWhichCapsItNeeds) {
    make_image();
    const std::string keyring =
        folder.write("keyring", ceph.must({"ceph", "auth", "get-or-create", "client.reader", "mon", "profile rbd",
                                           "osd", "profile rbd-read-only"}));
    const std::string config = folder.write(
        "ceph.conf", support::contents(ceph.config_file()) + "[client.reader]\nkeyring = " + keyring + "\n");
    EXPECT_TRUE(refuses_to_serve("rbd:" + spec + ":id=reader:conf=" + config, "osd 'profile rbd pool=rbd'"));
}

TEST_F(Setup, AnUnreachableClusterIsGivenUpOn) {
    const support::Port closed;
    const std::string keyring = ceph.folder() / "keyring";
    const std::string name = with_config("[global]\nmon_host = " + closed.endpoint() + "\nkeyring = " + keyring + "\n");
    EXPECT_TRUE(refuses({"share", "-s", "16M", name}, "no Ceph monitor answers"));
}

TEST_F(Setup, AnImageThatCouldBreakAPromiseIsRefused) {
    make_image({"--image-feature", "layering"});
    EXPECT_TRUE(refuses_to_serve(path, "run `rbd feature enable " + spec + " exclusive-lock`"));
    ceph.must({"rbd", "feature", "enable", spec, "exclusive-lock"});

    ceph.must({"rbd", "config", "image", "set", spec, "rbd_cache", "true"});
    EXPECT_TRUE(refuses_to_serve(path, "run `rbd config image remove " + spec + " rbd_cache`"));
    ceph.must({"rbd", "config", "image", "remove", spec, "rbd_cache"});

    EXPECT_TRUE(refuses({"create-lu", "-p", "meta=" + folder / "meta", path}, "meta"));
    EXPECT_EQ(node.stmfadm({"share", path}).status, 0);
}

TEST_F(Setup, AnImageThatAnotherProgramUsesIsLeftAlone) {
    make_image();
    const support::Process other({"qemu-io", "-f", "raw", "-c", "write 0 512", "-c", "sleep 600000", path});
    ASSERT_TRUE(eventually([&] { return !ceph.locker(spec).empty(); }));
    const std::string address = ceph.locker(spec);
    EXPECT_TRUE(refuses_to_serve(path, "is locked by the client at " + address));
    EXPECT_EQ(ceph.locker(spec), address);

    const std::string by_hand = ceph.new_spec();
    ceph.must({"rbd", "create", "-s", "16M", by_hand});
    ceph.must({"rbd", "lock", "add", by_hand, "mine"});
    EXPECT_TRUE(refuses_to_serve(ceph.path_of(by_hand), "has been locked by hand"));
}

}  // namespace
}  // namespace e2e
