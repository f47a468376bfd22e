#pragma once

#include "tests/e2e/disk/hosts.hpp"
#include "tests/e2e/recovery.hpp"

namespace e2e {

// In another object than the start of the disk, and one that does not exist at first.
constexpr std::uint64_t far_block = 12 * mib / 512;

// A real cluster on loopback.
class Ceph {
public:
    // Started at its first use, and shared by all tests of the process.
    static Ceph& get();
    ~Ceph();

    std::string config_file() const { return folder_ / "ceph.conf"; }
    const support::TempDir& folder() const { return folder_; }
    // Such as {"rbd", "ls"}, as the administrator.
    support::Outcome run(Words words) const;
    // Throws unless it succeeds, and gives what it printed.
    std::string must(const Words& words) const;

    // A name such as "rbd/disk3" that no test has used.
    std::string new_spec();
    // As stmfadm takes it.
    std::string path_of(const std::string& spec) const { return "rbd:" + spec + ":id=twinstar:conf=" + config_file(); }
    // The path of a file with the image's content, as Ceph's own tool reads it.
    std::string exported(const std::string& spec) const;
    // The address of the client that has the image's lock; empty if none has.
    std::string locker(const std::string& spec) const;
    bool blocklists(const std::string& address) const;
    // `server` is "mon" or "osd".
    void signal(const std::string& server, int number) const;

private:
    Ceph();

    support::TempDir folder_;
    support::Process sandbox_;
    unsigned images_ = 0;
};

// A node's network to Ceph. While it is cut, what either side sends is kept back.
class CephCable {
public:
    void plug_into(support::NodeOptions& options) const;
    void cut() const { folder_.write("cut", ""); }
    void mend() const;

private:
    support::TempDir folder_;
};

// A protected unit on a new image, active on node 0.
class OnImage : public testing::Test {
protected:
    explicit OnImage(const Words& properties = {});

    Writer start_writer() const;
    ByteVector image_bytes(std::uint64_t offset, std::size_t size) const;

    Ceph& ceph = Ceph::get();
    const std::string spec = ceph.new_spec();
    std::array<CephCable, 2> cables;
    Pair pair;
    Lu lu;
};

}  // namespace e2e
