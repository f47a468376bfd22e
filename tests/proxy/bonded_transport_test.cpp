#include "proxy/bonded_transport.hpp"

#include <map>
#include <random>

#include "proxy/link_settings.hpp"
#include "tests/fuzz/manual_loop.hpp"
#include "tests/proxy/fake_cable.hpp"
#include "tests/proxy/stream_user.hpp"

namespace proxy {
namespace {

using namespace std::chrono_literals;

// Two bonds with cables between them. Each session's stream starts with a name of its own, so that at every step the
// bytes that a node has heard can be compared with those that were sent in just one session.
class BondedPair {
public:
    explicit BondedPair(std::size_t links = 2) {
        for (std::size_t link = 0; link < links; ++link) cables.emplace_back(loop);
        for (const unsigned node : {0U, 1U}) start(node);
        EXPECT_TRUE(within(1s, [this] { return is_healthy(); }));
    }

    void start(unsigned node) {
        std::vector<std::unique_ptr<Transport>> ends;
        for (FakeCable& cable : cables) ends.push_back(cable.end(node));
        bonds[node] = std::make_unique<BondedTransport>(loop, std::move(ends));
        bonds[node]->start({static_cast<std::uint8_t>(node), node + 1}, users[node]);
    }
    void kill(unsigned node) {
        for (FakeCable& cable : cables) cable.kill(node);
        bonds[node].reset();
        users[node].is_open = false;
    }
    void drop(unsigned node) {
        bonds[node]->drop();
        users[node].is_open = false;
    }
    void send(unsigned node, std::size_t size) {
        if (!users[node].is_open) return;
        std::string& stream = sent_by(node);
        std::string bytes = stream.empty() ? name_of(node) : std::to_string(stream.size());
        bytes += patterned(size);
        stream += bytes;
        bonds[node]->send(base::bytes_of(bytes));
    }

    template <class Condition>
    bool within(base::Duration limit, Condition holds) {
        for (const base::TimePoint end = loop.now() + limit; !holds(); step()) {
            if (loop.now() >= end) return false;
        }
        return true;
    }
    void run_for(base::Duration time) {
        within(time, [] { return false; });
    }

    bool is_healthy() const {
        const std::vector<std::string> none(cables.size());
        return users[0].is_open && users[1].is_open && bonds[0]->link_problems() == none &&
               bonds[1]->link_problems() == none;
    }
    bool has_all_arrived() { return users[0].heard == sent_by(1) && users[1].heard == sent_by(0); }
    unsigned closes() const { return users[0].closes + users[1].closes; }

    fuzz::ManualLoop loop;
    std::deque<FakeCable> cables;
    std::array<StreamUser, 2> users;
    std::array<std::unique_ptr<BondedTransport>, 2> bonds;

private:
    static constexpr std::size_t name_bytes = 6;

    std::string name_of(unsigned node) const { return std::to_string(100000 * (node + 1) + users[node].opens); }
    std::string& sent_by(unsigned node) { return streams_[name_of(node)]; }

    void step() {
        loop.advance(10ms);
        for (FakeCable& cable : cables) cable.step();
        for (const unsigned node : {0U, 1U}) {
            const std::string& heard = users[node].heard;
            if (heard.size() < name_bytes) continue;
            const std::string name = heard.substr(0, name_bytes);
            ASSERT_TRUE(streams_[name].starts_with(heard));
            ASSERT_EQ(hearers_.emplace(name, users[node].opens).first->second, users[node].opens);
        }
    }

    std::map<std::string, std::string> streams_;
    std::map<std::string, unsigned> hearers_;
};

void break_cable(FakeCable& cable, std::uint64_t how) {
    if (how % 5 >= 3) cable.reset();
    if (how % 5 == 4 || how % 5 == 2) cable.black_hole(true);
    if (how % 5 < 2) cable.is_blocked_towards[how % 5] = true;
}

TEST(Bond, SendsBulkDataOnceAndCountsWhatIsUnacknowledged) {
    BondedPair pair;
    constexpr std::size_t size = 3 * BondedTransport::window_bytes;
    pair.send(0, size);
    EXPECT_GE(pair.bonds[0]->unsent_bytes(), size);
    EXPECT_TRUE(pair.within(300ms, [&] { return pair.bonds[0]->unsent_bytes() == 0; }));
    EXPECT_TRUE(pair.has_all_arrived());
    EXPECT_LT(pair.cables[0].carried_bytes + pair.cables[1].carried_bytes, size + size / 100);
}

TEST(Bond, MovesInHalfASecondAndReportsTheLinkUntilItIsMended) {
    for (unsigned fault = 0; fault < 10; ++fault) {
        SCOPED_TRACE(fault);
        BondedPair pair;
        const unsigned link = fault / 5;
        break_cable(pair.cables[link], fault);
        for (const unsigned node : {0U, 1U}) pair.send(node, 100'000);
        EXPECT_TRUE(pair.within(550ms, [&] { return pair.has_all_arrived(); }));
        for (const base::Duration wait : {1s, 10s}) {
            pair.run_for(wait);
            for (const auto& bond : pair.bonds) {
                EXPECT_EQ(bond->link_problems()[link].empty(), fault % 5 == 3);
                EXPECT_EQ(bond->link_problems()[1 - link], "");
            }
        }
        pair.cables[link].black_hole(false);
        EXPECT_TRUE(pair.within(1s, [&] { return pair.is_healthy(); }));
        EXPECT_EQ(pair.closes(), 0U);
    }
}

TEST(Bond, DoesNotTakeASlowLinkForASilentOne) {
    BondedPair pair;
    for (FakeCable& cable : pair.cables) cable.bytes_per_step = 500;
    for (const unsigned node : {0U, 1U}) pair.send(node, 200'000);
    EXPECT_FALSE(pair.within(5s, [&] { return !pair.is_healthy(); }));
    EXPECT_TRUE(pair.has_all_arrived());
    EXPECT_LT(pair.cables[0].carried_bytes + pair.cables[1].carried_bytes, 420'000U);
}

TEST(Bond, IsNotClosedBySilence) {
    for (base::Duration gap = 0s; gap < 5s; gap += 100ms) {
        BondedPair pair;
        pair.cables[0].black_hole(true);
        pair.run_for(gap);
        pair.cables[1].black_hole(true);
        pair.send(0, 1000);
        pair.run_for(10s);
        pair.cables[0].black_hole(false);
        pair.run_for(1s);
        pair.cables[1].black_hole(false);
        EXPECT_TRUE(pair.within(2s, [&] { return pair.is_healthy() && pair.has_all_arrived(); }));
        EXPECT_EQ(pair.closes(), 0U) << gap.count();
    }
}

TEST(Bond, ClosesAtOnceWhenThePeerEndsItThoughALinkHasJustFailed) {
    for (const bool stops : {false, true}) {
        BondedPair pair;
        pair.cables[0].black_hole(true);
        stops ? pair.bonds[0]->stop() : pair.drop(0);
        EXPECT_TRUE(pair.within(10ms, [&] { return pair.users[1].closes == 1; }));
        EXPECT_EQ(pair.users[0].closes, 0U);
    }
}

TEST(Bond, ClosesWhenThePeerDiesAsSoonAsNoOtherLinkIsHeard) {
    const auto closes_within = [](std::optional<base::Duration> black_hole_age, base::Duration limit) {
        BondedPair pair;
        pair.cables[0].black_hole(black_hole_age.has_value());
        pair.run_for(black_hole_age.value_or(0s));
        pair.kill(0);
        return pair.within(limit, [&] { return pair.users[1].closes == 1; });
    };
    EXPECT_TRUE(closes_within(std::nullopt, 10ms));
    EXPECT_TRUE(closes_within(0s, 500ms));
    EXPECT_TRUE(closes_within(500ms, 10ms));
    EXPECT_TRUE(closes_within(10s, 10ms));
}

TEST(Bond, DeliversWhatWasSentBeforeTheEndThoughAnotherLinkIsFaster) {
    for (const unsigned slow : {0U, 1U}) {
        BondedPair pair;
        pair.cables[slow].delay = 50ms;
        pair.send(0, 1000);
        pair.bonds[0]->stop();
        EXPECT_TRUE(pair.within(100ms, [&] { return pair.users[1].closes == 1; }));
        EXPECT_TRUE(pair.has_all_arrived()) << slow;
    }
}

TEST(Bond, ClosesAfterTheEndThoughTheLastBytesNeverArrive) {
    BondedPair pair;
    pair.cables[0].black_hole(true);
    pair.send(0, 1000);
    pair.bonds[0]->stop();
    EXPECT_TRUE(pair.within(550ms, [&] { return pair.users[1].closes == 1; }));
}

// A link that the test speaks on, and that never gets rid of what it is given.
struct StuckLink final : Transport {
    void start(const Greeting& /*own*/, Listener& to) override { listener = &to; }
    void send(base::Bytes bytes) override { backlog += bytes.size(); }
    std::size_t unsent_bytes() const override { return backlog; }
    void drop() override { backlog = 0; }
    void stop() override {}
    void hear(const bond::Frame& frame) const { listener->received(bond::encode_head(frame)); }

    Listener* listener = nullptr;
    std::size_t backlog = 0;
};

TEST(Bond, BoundsWhatALinkHoldsThoughThePeerKeepsMovingTheStream) {
    fuzz::ManualLoop loop;
    StreamUser user;
    std::vector<std::unique_ptr<Transport>> owned;
    std::array<StuckLink*, 2> links{};
    for (StuckLink*& link : links)
        link = static_cast<StuckLink*>(owned.emplace_back(std::make_unique<StuckLink>()).get());
    BondedTransport bond(loop, std::move(owned));
    bond.start({0, 1}, user);
    for (std::uint8_t index = 0; index < 2; ++index) {
        links[index]->listener->opened({1, 2});
        links[index]->hear(bond::Hello{index, 2, 7, 0});
    }
    bond.send(base::ByteVector(BondedTransport::window_bytes));
    for (std::uint64_t number = 1; number < 100; ++number) {
        links[0]->hear(bond::Status{number, 0, 0, static_cast<std::uint8_t>(1 + number % 2)});
    }
    for (const StuckLink* link : links) {
        EXPECT_GT(link->backlog, BondedTransport::window_bytes);
        EXPECT_LT(link->backlog, BondedTransport::max_link_backlog_bytes + 2 * bond::max_body_bytes);
    }
}

TEST(Bond, OpensAnewWhenThePeerRestartsWhileALinkStillHoldsItsOldConnection) {
    for (const unsigned node : {0U, 1U}) {
        BondedPair pair;
        pair.cables[0].black_hole(true);
        pair.send(node, 1000);
        pair.kill(node);
        pair.start(node);
        const StreamUser& survivor = pair.users[1 - node];
        ASSERT_TRUE(pair.within(1s, [&] { return survivor.opens == 2 && pair.users[node].is_open; }));
        pair.cables[0].black_hole(false);
        for (const unsigned sender : {0U, 1U}) pair.send(sender, 1000);
        EXPECT_TRUE(pair.within(1s, [&] { return pair.is_healthy() && pair.has_all_arrived(); }));
        EXPECT_EQ(survivor.closes, 1U);
    }
}

TEST(Bond, RejectsLinksInAnotherOrder) {
    BondedPair pair;
    pair.kill(1);
    std::vector<std::unique_ptr<Transport>> crossed;
    for (const unsigned link : {1U, 0U}) crossed.push_back(pair.cables[link].end(1));
    BondedTransport bond(pair.loop, std::move(crossed));
    bond.start({1, 2}, pair.users[1]);
    pair.run_for(1s);
    for (const StreamUser& user : pair.users) {
        EXPECT_FALSE(user.is_open);
        EXPECT_NE(user.rejection.find("same order"), std::string::npos);
    }
}

TEST(BondProperty, KeepsTheStreamWhileAnyOneLinkFails) {
    for (unsigned seed = 0; seed < 60 && !HasFailure(); ++seed) {
        SCOPED_TRACE(seed);
        std::mt19937_64 dice(seed);
        BondedPair pair(2 + dice() % (max_links - 1));
        for (FakeCable& cable : pair.cables) cable.bytes_per_step = 2000 + dice() % 50'000;
        for (unsigned round = 0; round < 8; ++round) {
            for (FakeCable& cable : pair.cables) cable.delay = dice() % 80 * 1ms;
            FakeCable& victim = pair.cables[dice() % pair.cables.size()];
            for (std::uint64_t steps = dice() % 25; steps > 0; --steps) {
                pair.send(dice() % 2 == 0 ? 0 : 1, dice() % 10'000);
                if (dice() % 4 == 0) break_cable(victim, dice());
                if (dice() % 12 == 0) victim.black_hole(false);
                pair.run_for(dice() % 400 * 1ms);
            }
            ASSERT_TRUE(pair.within(1500ms, [&] { return pair.has_all_arrived(); }));
            victim.black_hole(false);
            pair.run_for(1s);
            ASSERT_TRUE(pair.within(5s, [&] { return pair.is_healthy(); }));
        }
        EXPECT_EQ(pair.closes(), 0U);
        EXPECT_EQ(pair.users[0].opens + pair.users[1].opens, 2U);
    }
}

TEST(BondProperty, NeverMixesSessionsAndRecoversFromAnyFaults) {
    for (unsigned seed = 0; seed < 300 && !HasFailure(); ++seed) {
        SCOPED_TRACE(seed);
        std::mt19937_64 dice(seed);
        BondedPair pair(2 + dice() % (max_links - 1));
        for (unsigned steps = 0; steps < 80; ++steps) {
            const unsigned node = dice() % 2 == 0 ? 0 : 1;
            FakeCable& cable = pair.cables[dice() % pair.cables.size()];
            const std::uint64_t event = dice() % 16;
            if (event < 4) break_cable(cable, dice());
            if (event >= 4 && event < 11) cable.black_hole(false);
            if (event == 11) cable.delay = dice() % 300 * 1ms;
            if (event == 12) cable.bytes_per_step = 500 + dice() % 5000;
            if (event == 13) pair.drop(node);
            if (event == 14) {
                pair.kill(node);
                pair.start(node);
            }
            pair.send(node, dice() % 3000);
            pair.run_for(dice() % 300 * 1ms);
        }
        for (FakeCable& cable : pair.cables) {
            cable.black_hole(false);
            cable.delay = {};
        }
        pair.run_for(5s);
        ASSERT_TRUE(pair.is_healthy());
        for (const unsigned node : {0U, 1U}) pair.send(node, 100);
        ASSERT_TRUE(pair.within(1s, [&] { return pair.has_all_arrived(); }));
    }
}

}  // namespace
}  // namespace proxy
