#include "stmf/replication/merger.hpp"

#include <gtest/gtest.h>

#include <deque>
#include <random>

#include "stmf/config/config_file.hpp"
#include "stmf/replication/view_objects.hpp"
#include "tests/stmf/random_edit.hpp"

namespace stmf {
namespace {

// Two configurations, and the updates on their way between them. It sends what a Replicator would.
class MergingPair {
public:
    MergingPair() {
        for (const unsigned node : {0U, 1U}) {
            configs.at(node) = blank(node);
            merger_.begin_sharing(configs.at(node));
        }
        connect();
    }

    void edit(unsigned node, const std::function<void(Config&)>& change) {
        const Config before = configs.at(node);
        change(configs.at(node));
        merger_.record_edit(before, configs.at(node));
        send(node);
    }

    // Makes this node's version of every clashing object the pair's.
    void settle(unsigned node) {
        edit(node, [this](Config& config) { merger_.keep_own(config, clashes()); });
    }

    void disconnect() {
        sent_ = {};
        under_way_ = {};
    }

    void connect() {
        disconnect();
        for (const unsigned node : {0U, 1U}) send_complete(node);
    }

    void deliver_one(unsigned node) {
        if (under_way_.at(node).empty()) return;
        const auto update = decode_config_update(under_way_.at(node).front());
        under_way_.at(node).pop_front();
        ASSERT_TRUE(update);
        edit(node, [&](Config& config) { EXPECT_TRUE(merger_.merge(config, *update)); });
    }

    void deliver_all() {
        for (unsigned turn = 0; !under_way_[0].empty() || !under_way_[1].empty(); ++turn) {
            ASSERT_LT(turn, 1000U) << "the nodes never stop sending";
            deliver_one(turn % 2);
        }
    }

    // The exchange of complete updates also makes the nodes forget their removals.
    void heal() {
        connect();
        deliver_all();
    }

    void restore(unsigned node, const Config& backup) {
        disconnect();
        configs.at(node) = backup;
    }

    void replace(unsigned node) {
        disconnect();
        const ConfigUpdate welcome = merger_.complete_update(configs.at(1 - node));
        configs.at(node) = blank(node);
        merger_.begin_sharing(configs.at(node), welcome.clock);
        merger_.merge(configs.at(node), welcome);
    }

    ObjectTexts texts(unsigned node) const { return schemas_.list(configs.at(node)); }

    ObjectKeys clashes() const {
        ObjectKeys keys;
        for (const Config& config : configs) {
            for (const auto& [key, change] : config.replica->unmerged) keys.insert(key);
        }
        return keys;
    }

    void expect_alike_or_clashing() const {
        const ObjectKeys clashing = clashes();
        for (const auto& [key, text] : changes_between(texts(0), texts(1))) {
            // A view that clashes may hold the entry number of another.
            const bool agrees = !clashing.empty() && schemas_.agree(key, text_in(texts(0), key), text);
            EXPECT_TRUE(agrees || clashing.contains(key)) << key;
        }
    }

    std::array<Config, 2> configs;
    std::vector<Login> logins;

private:
    static Config blank(unsigned node) {
        const LinkSettings link{{{{"127.0.0.1", 1}, {"127.0.0.1", 2}}}, "key"};
        return {.instance = 1 + node, .pairing = {true, static_cast<std::uint8_t>(node), link}};
    }

    void send_complete(unsigned node) {
        under_way_.at(1 - node).push_back(encode(merger_.complete_update(configs.at(node))));
        sent_.at(node) = configs.at(node).replica;
    }

    void send(unsigned node) {
        std::optional<Replica>& sent = sent_.at(node);
        if (!sent) return;
        if (sent->forgotten != configs.at(node).replica->forgotten) return send_complete(node);
        const ConfigUpdate update = merger_.update_since(*sent, configs.at(node));
        if (update.objects.empty() && !update.unmerged && update.clock == sent->clock) return;
        under_way_.at(1 - node).push_back(encode(update));
        sent = configs.at(node).replica;
    }

    std::uint64_t microseconds_ = 0;
    const Schemas schemas_;
    const Merger merger_{schemas_, {[this] { return microseconds_ += 100; }, [this] { return logins; }}};
    std::array<std::optional<Replica>, 2> sent_;
    std::array<std::deque<std::string>, 2> under_way_;  // The index is the receiving node.
};

// Runs seeded histories of edits, deliveries, partitions and settling.
struct MergerHistories : testing::Test {
    template <class Check>
    void for_each_seed(Check check) {
        const char* more = std::getenv("TWINSTAR_MERGER_SEEDS");
        const unsigned long seeds = more != nullptr ? std::stoul(more) : 200;
        for (unsigned long seed = 1; seed <= seeds && !HasFailure(); ++seed) {
            SCOPED_TRACE(seed);
            random.seed(seed);
            MergingPair pair;
            check(pair);
        }
    }

    unsigned any_node() { return random() % 2; }

    void stir(MergingPair& pair) {
        for (std::size_t left = random() % 40; left != 0; --left) {
            switch (random() % 16) {
                case 0: pair.disconnect(); break;
                case 1: pair.connect(); break;
                case 2: pair.settle(any_node()); break;
                case 3: pair.deliver_all(); break;
                case 4:
                case 5:
                case 6:
                case 7: pair.deliver_one(any_node()); break;
                default: pair.edit(any_node(), [this](Config& config) { edits.make(config); });
            }
        }
    }

    void expect_settling_makes_alike(MergingPair& pair) {
        pair.heal();
        pair.expect_alike_or_clashing();
        pair.settle(any_node());
        pair.deliver_all();
        EXPECT_EQ(pair.clashes(), ObjectKeys());
        EXPECT_EQ(pair.texts(0), pair.texts(1));
    }

    std::mt19937_64 random;
    const RandomEdit edits{[this](std::size_t bound) { return random() % bound; }};
};

TEST_F(MergerHistories, ForgetEveryRemovalAndChangeNothingByThat) {
    for_each_seed([this](MergingPair& pair) {
        stir(pair);
        stir(pair);
        expect_settling_makes_alike(pair);
        const ObjectTexts texts = pair.texts(0);
        pair.heal();
        for (const unsigned node : {0U, 1U}) {
            EXPECT_EQ(pair.texts(node), texts);
            EXPECT_EQ(pair.configs.at(node).replica->versions.size(), texts.size());
        }
    });
}

TEST_F(MergerHistories, BringARestoredNodeUpToDateAndNothingBack) {
    for_each_seed([this](MergingPair& pair) {
        const unsigned node = any_node();
        stir(pair);
        const auto backup = decode_config(*encode_config({pair.configs.at(node)}));
        ASSERT_TRUE(backup);
        stir(pair);
        expect_settling_makes_alike(pair);
        if (random() % 4 != 0) pair.heal();
        if (random() % 4 == 0) pair.replace(1 - node);
        const ObjectTexts texts = pair.texts(1 - node);
        pair.restore(node, backup->config);
        pair.heal();
        EXPECT_EQ(pair.texts(1 - node), texts);
        // A view that the backup refused for its LUN is not tried again until someone settles it.
        for (const auto& [key, change] : backup->config.replica->unmerged) {
            if (change.obstacle.reuses_lun && pair.clashes().contains(key)) return pair.expect_alike_or_clashing();
        }
        EXPECT_EQ(pair.clashes(), ObjectKeys());
        EXPECT_EQ(pair.texts(node), texts);
    });
}

TEST_F(MergerHistories, EndAlikeThoughARestoredNodeIsChangedBeforeItHasCaughtUp) {
    for_each_seed([this](MergingPair& pair) {
        const unsigned node = any_node();
        stir(pair);
        const Config backup = pair.configs.at(node);
        stir(pair);
        pair.restore(node, backup);
        stir(pair);
        expect_settling_makes_alike(pair);
    });
}

TEST_F(MergerHistories, MakeAReplacementLikeTheSurvivor) {
    for_each_seed([this](MergingPair& pair) {
        const unsigned node = any_node();
        stir(pair);
        const ObjectTexts texts = pair.texts(1 - node);
        pair.replace(node);
        EXPECT_EQ(pair.texts(node), texts);
        pair.heal();
        pair.expect_alike_or_clashing();
        stir(pair);
        pair.deliver_all();
        expect_settling_makes_alike(pair);
    });
}

// A host is logged in, and knows LUN 0 as disk 1 through group a. Group b has disk 2 there.
struct MergerWithLogin : testing::Test {
    MergerWithLogin() {
        pair.edit(0, [this](Config& config) {
            for (const unsigned disk : {1U, 2U}) {
                const std::string group = disk == 1 ? "a" : "b";
                ASSERT_TRUE(create_group(config, GroupKind::host, group));
                ASSERT_TRUE(add_view(config, guid(disk), {.host_group = group}, 0));
            }
            ASSERT_TRUE(add_member(config, GroupKind::host, "a", host));
        });
        pair.deliver_all();
        pair.logins = {{.initiator = host, .target = "t"}};
        pair.disconnect();
    }

    void move_host_to_b(Config& config) const {
        ASSERT_TRUE(remove_member(config, GroupKind::host, "a", host));
        ASSERT_TRUE(add_member(config, GroupKind::host, "b", host));
    }

    std::optional<base::Guid> lun_0_on(unsigned node) const {
        const Config& config = pair.configs.at(node);
        const auto luns = visible_luns(config, {group_of(config.host_groups, host)});
        return !luns.empty() && luns.front().first == 0 ? std::optional(luns.front().second) : std::nullopt;
    }

    // Node 1 restarts before the clash is settled, and its host reconnects without looking at its LUNs again.
    void expect_lun_waits_for_logout(const base::Guid& disk) {
        pair.heal();
        pair.restore(1, decode_config(*encode_config({pair.configs[1]}))->config);
        pair.connect();
        pair.settle(0);
        pair.deliver_all();
        EXPECT_NE(lun_0_on(1), disk);
        EXPECT_NE(pair.clashes(), ObjectKeys());

        pair.logins.clear();
        pair.settle(0);
        pair.deliver_all();
        EXPECT_EQ(lun_0_on(1), disk);
        EXPECT_EQ(pair.clashes(), ObjectKeys());
    }

    const std::string host = "iqn.2026-01.test:h";
    MergingPair pair;
};

TEST_F(MergerWithLogin, KeepsALunFromAnotherGroupsDiskThoughItsOwnIsGone) {
    pair.edit(0, [this](Config& config) {
        ASSERT_TRUE(remove_view(config, guid(1), std::nullopt));
        move_host_to_b(config);
    });
    expect_lun_waits_for_logout(guid(2));
}

TEST_F(MergerWithLogin, KeepsALunFromAViewThatClashedForAnotherReason) {
    pair.edit(0, [](Config& config) {
        ASSERT_TRUE(remove_view(config, guid(1), std::nullopt));
        ASSERT_TRUE(add_view(config, guid(3), {.host_group = "a"}, 0));
    });
    pair.edit(1, [](Config& config) { ASSERT_TRUE(add_view(config, guid(3), {.host_group = "a"}, 1)); });
    expect_lun_waits_for_logout(guid(3));
}

TEST_F(MergerWithLogin, KeepsALunWhenTheNodeThatRefusedItsChangeSettles) {
    pair.edit(1, [this](Config& config) { move_host_to_b(config); });
    expect_lun_waits_for_logout(guid(1));
}

TEST_F(MergerWithLogin, LetsAnOperatorReuseALunOnAWholePair) {
    pair.heal();
    pair.edit(0, [this](Config& config) { move_host_to_b(config); });
    pair.deliver_all();
    EXPECT_EQ(lun_0_on(1), guid(2));
}

}  // namespace
}  // namespace stmf
