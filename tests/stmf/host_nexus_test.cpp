#include "stmf/path/host_nexus.hpp"

#include <gtest/gtest.h>

#include "stmf/config/views.hpp"

namespace stmf {
namespace {

constexpr std::uint8_t not_ready = 0x04;  // Additional sense codes: the units here are standby.
constexpr std::uint8_t no_such_lun = 0x25;
constexpr std::uint8_t power_on = 0x29;
constexpr std::uint8_t capacity_changed = 0x2A;
constexpr std::uint8_t luns_changed = 0x3F;

struct TestUnitReady final : scsi::Task {
    void complete() override {}
};

// A node that has only a catalog.
struct Sessions : testing::Test, Control, base::Loop {
    base::Loop& loop() override { return *this; }
    Catalog& catalog() override { return published; }
    proxy::Forwarder& forwarder() override { throw std::logic_error("nothing is forwarded"); }
    void commit(Unit&, lu::Change, base::Done<>) override { FAIL(); }
    void move(const base::Guid&, bool, const scsi::NexusId&, base::Done<>) override { FAIL(); }
    void store_failed(const base::Guid&) override { FAIL(); }
    void post(base::Job&) override { FAIL(); }
    base::TimePoint now() const override { return {}; }
    base::Handle after(base::Duration, std::function<void()>) override { return nullptr; }
    base::Handle watch(int, std::function<void()>) override { return nullptr; }

    void publish() { published.publish(std::make_shared<const Config>(config), {}); }
    std::shared_ptr<Unit> add_unit(scsi::Lun lun, const View& groups = {}) {
        auto unit = std::make_shared<Unit>(std::make_shared<const lu::Record>(lu::Record{.guid = {{++units}}}));
        unit->show({.access = {}});
        EXPECT_TRUE(add_view(config, unit->guid, groups, lun));
        publish();
        published.show(unit);
        return unit;
    }
    std::unique_ptr<Nexus> log_in() { return HostNexus::open(*this, {"host", "host,i,0x1", "", "target"}, *this); }
    static std::uint8_t ask(Nexus& nexus, scsi::Lun lun) {
        TestUnitReady task;
        task.lun = lun;
        nexus.arrived(task);
        nexus.submit(task);
        return task.sense.bytes().empty() ? 0 : task.sense.bytes()[12];
    }

    Config config{.host_groups = {{"g"}}, .ports = {{"target"}}};
    Catalog published;
    std::uint8_t units = 0;
};

TEST_F(Sessions, KeepWhatTheyKnowOfEachLunThatAChangeLeavesAlone) {
    std::map<scsi::Lun, std::shared_ptr<Unit>> at;
    for (const scsi::Lun lun : std::vector<scsi::Lun>{0, 63, 64, 700, scsi::max_lun}) at[lun] = add_unit(lun);
    const auto nexus = log_in();
    for (const auto& entry : at) EXPECT_EQ(ask(*nexus, entry.first), power_on);

    ASSERT_TRUE(remove_view(config, at[63]->guid, {}));
    ASSERT_TRUE(remove_view(config, at[700]->guid, {}));
    add_unit(700);
    EXPECT_EQ(ask(*nexus, 0), luns_changed);
    EXPECT_EQ(ask(*nexus, 63), no_such_lun);
    EXPECT_EQ(ask(*nexus, 64), not_ready);
    EXPECT_EQ(ask(*nexus, 700), power_on);
    EXPECT_EQ(ask(*nexus, scsi::max_lun), not_ready);
}

TEST_F(Sessions, FollowTheirHostInAndOutOfAGroup) {
    add_unit(1, {.host_group = "g"});
    const auto nexus = log_in();
    EXPECT_FALSE(nexus->has_lun(1));
    config.host_groups[0].members = {"host"};
    publish();
    EXPECT_EQ(ask(*nexus, 1), power_on);
    config.host_groups[0].members.clear();
    publish();
    EXPECT_EQ(ask(*nexus, 1), no_such_lun);
}

TEST_F(Sessions, AreNotDisturbedByAChangeThatNoHostCanSee) {
    add_unit(0);
    const std::uint64_t version = published.version();
    const auto record = std::make_shared<const lu::Record>();
    config.lus.set(record->guid, {record});
    publish();
    published.show(std::make_shared<Unit>(record));
    EXPECT_EQ(published.version(), version);
}

TEST_F(Sessions, ThatStayGetTheNewsWhenOthersHaveLeft) {
    const auto unit = add_unit(0);
    std::array<std::unique_ptr<Nexus>, 5> nexuses;
    for (auto& nexus : nexuses) EXPECT_EQ(ask(*(nexus = log_in()), 0), power_on);
    nexuses[0].reset();
    nexuses[4].reset();
    scsi::Notice notice;
    notice.tell_all(scsi::Attention::capacity_changed);
    unit->notify(notice);
    for (const auto& nexus : std::span(nexuses).subspan(1, 3)) EXPECT_EQ(ask(*nexus, 0), capacity_changed);
}

}  // namespace
}  // namespace stmf
