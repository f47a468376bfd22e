#include "lu/volume/volume_storage.hpp"

#include <gtest/gtest.h>

#include <filesystem>
#include <fstream>

#include "tests/lu/rig.hpp"

namespace lu_test {
namespace {

// The volume is a plain folder, so the marker's write always succeeds unless the test makes it fail.
struct InAVolume : testing::Test {
    void SetUp() override {
        std::filesystem::create_directory(volume);
        std::ofstream(disk) << std::string(4096, 'v');
        std::ofstream(outside) << std::string(4096, 'o');
        storage.set_volume(volume, mount);
    }

    lu::Fault read_from(lu::Store& store) {
        struct Read final : lu::Io {
            void done() override { finish(); }
            std::function<void()> finish;
        } read;
        base::ByteVector bytes(512);
        read.bytes = bytes;
        read.loop = &files.loop;
        files.on_loop([&](std::function<void()> finish) {
            read.finish = std::move(finish);
            store.submit(read);
        });
        return read.fault;
    }

    Files files;
    const std::string top = std::filesystem::canonical(files.folder.path());
    const std::string volume = top + "/pool";
    const std::string disk = volume + "/disk";
    const std::string outside = top + "/pool2";
    const std::string marker = volume + "/marker";
    lu::VolumeStorage storage{*files.storage};
    std::function<bool()> peer_confirms = [] { return true; };
    const std::shared_ptr<lu::Mount> mount = std::make_shared<lu::Mount>(
        lu::Mount::Setup{*files.storage, files.workers, files.loop, marker, true,
                         [this](const std::function<void(bool)>& answer) { answer(peer_confirms()); }});
};

TEST_F(InAVolume, NothingIsReadOrMadeWhileTheVolumeIsElsewhere) {
    storage.set_volume(volume, nullptr);
    EXPECT_FALSE(storage.look(disk));
    EXPECT_FALSE(storage.open(disk, 1));
    EXPECT_FALSE(storage.find_or_create({volume + "/new", 1U << 20}, {}));
    EXPECT_FALSE(storage.open_meta(disk + ".stmf", lu::Storage::Open::create));
    EXPECT_EQ(std::distance(std::filesystem::directory_iterator(volume), {}), 1);
    EXPECT_TRUE(storage.open(outside, 1));
}

TEST_F(InAVolume, NoLinkLeadsIntoOrOutOfIt) {
    std::filesystem::create_symlink(disk, top + "/in");
    std::filesystem::create_symlink(outside, volume + "/out");
    for (const std::string& path : {top + "/in", volume + "/out", volume + "/../pool2"}) {
        const auto refused = storage.open(path, 1);
        ASSERT_FALSE(refused) << path;
        EXPECT_NE(refused.error().message.find("its own path"), std::string::npos) << refused.error().message;
    }
}

TEST_F(InAVolume, AFolderOfDevicesComesAndGoesWithItAndHoldsNoFiles) {
    const std::string devices = top + "/vg0";
    std::filesystem::create_directory(devices);
    std::ofstream(devices + "/a+b") << "a file";
    storage.add_volume(volume, {devices});
    EXPECT_TRUE(storage.capabilities(devices + "/a+b").is_reached_by_one_node);
    EXPECT_FALSE(storage.look(devices + "/a+b"));

    storage.set_volume(volume, mount);
    const std::string meta_path = storage.look(devices + "/a+b")->usual_meta_path;
    EXPECT_TRUE(meta_path.starts_with(volume + "/.") && meta_path.ends_with("+vg0+a%2Bb.stmf")) << meta_path;
    EXPECT_FALSE(storage.open(devices + "/a+b", 1));
    EXPECT_FALSE(storage.find_or_create({devices + "/new", 1U << 20}, {}));
    EXPECT_FALSE(std::filesystem::exists(devices + "/new"));

    storage.remove_volume(volume);
    EXPECT_TRUE(storage.open(devices + "/a+b", 1));
}

TEST_F(InAVolume, AReadNeedsThePeersWordOrElseTheMarker) {
    const auto store = storage.open(disk, 1);
    ASSERT_TRUE(store);
    mount->set_confirmation(lu::Mount::Confirmation::peer);
    EXPECT_EQ(read_from(**store), lu::Fault::none);
    EXPECT_FALSE(std::filesystem::exists(marker));

    peer_confirms = [] { return false; };
    EXPECT_EQ(read_from(**store), lu::Fault::none);
    EXPECT_TRUE(std::filesystem::remove(marker));
    std::filesystem::create_directory(marker);
    EXPECT_EQ(read_from(**store), lu::Fault::io);
}

TEST_F(InAVolume, AReadThatIsUnderWayFailsOnceTheMountIsRevoked) {
    const auto store = storage.open(disk, 1);
    ASSERT_TRUE(store);
    mount->set_confirmation(lu::Mount::Confirmation::peer);
    peer_confirms = [this] {
        mount->revoke();
        return true;
    };
    EXPECT_EQ(read_from(**store), lu::Fault::lock_lost);
    EXPECT_EQ((*store)->flush(), lu::Fault::lock_lost);
}

TEST_F(InAVolume, AMountClosesOnlyWithoutStoresAndThenAdmitsNone) {
    auto store = storage.open(disk, 1);
    ASSERT_TRUE(store);
    EXPECT_FALSE(mount->close_if_unused());
    store->reset();
    EXPECT_TRUE(mount->close_if_unused());
    EXPECT_FALSE(storage.open(disk, 1));
}

}  // namespace
}  // namespace lu_test
