#include "stmf/store/handover.hpp"

#include <gtest/gtest.h>

#include <fstream>

#include "lu/file/file_storage.hpp"
#include "lu/metadata.hpp"
#include "tests/stmf/guids.hpp"
#include "tests/support/process.hpp"

namespace stmf {
namespace {

// The metadata names a node that has been replaced. That node's lock does not reach this one, so it may still write.
struct StoreOfReplacedNode : testing::Test, base::Workers {
    static constexpr std::uint64_t survivor = 1;
    static constexpr std::uint64_t replaced = 2;
    static constexpr std::uint64_t replacement = 3;

    void SetUp() override {
        record.path = folder.path() + "/disk";
        std::ofstream(record.path) << std::string(record.properties.size_bytes, '\0');
        const auto seen = storage->look(record.path);
        ASSERT_TRUE(seen);
        record.owner = {.instance = replaced, .node = 1, .paired = true, .epoch = 2, .store = seen->identity};
        ASSERT_TRUE(lu::create_metadata(*storage, seen->usual_meta_path, record, std::nullopt));
    }

    void run(std::function<void()> work) override { work(); }

    // The operator runs `takeover`, and the replacement grants what it has never had.
    base::Result<OwnedStore> take(bool force) const {
        const LocalNode local{storage.get(), survivor, 0, true, replacement};
        const LuCopy known{std::make_shared<const lu::Record>(record), alua::Sharing::no_locks};
        return take_store(local, known, {alua::Proof::peer_released, alua::Cause::operator_command, force});
    }

    void expect_only_force_takes_it() const {
        const auto refused = take(false);
        ASSERT_FALSE(refused);
        EXPECT_NE(refused.error().message.find("has been replaced"), std::string::npos) << refused.error().message;
        EXPECT_TRUE(take(true));
    }

    support::TempDir folder;
    const std::unique_ptr<lu::Storage> storage = lu::make_file_storage(*this, folder.path());
    lu::Record record{.guid = guid(1), .sequence = 2, .properties = {.size_bytes = 1U << 20}};
};

TEST_F(StoreOfReplacedNode, IsNotTakenOnTheReplacementsWord) { expect_only_force_takes_it(); }

TEST_F(StoreOfReplacedNode, IsNotTakenEitherIfThisNodeNeverSawThatNodeTakeIt) {
    record.sequence = 1;
    record.owner.instance = survivor;
    record.owner.node = 0;
    record.owner.epoch = 1;
    expect_only_force_takes_it();
}

TEST_F(StoreOfReplacedNode, IsNotTakenEitherIfThatNodeMayHaveBegunToTakeIt) {
    record.owner.instance = survivor;
    for (const std::uint64_t peer : {replaced, replacement}) {
        record.owner.peer = peer;
        record.sequence += 10;
        ASSERT_TRUE(lu::save_record(*storage, record.path + ".stmf", record, nullptr));
        EXPECT_EQ(static_cast<bool>(take(false)), peer == replacement);
    }
}

}  // namespace
}  // namespace stmf
