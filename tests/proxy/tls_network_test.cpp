#include "proxy/tls/tls_network.hpp"

#include <netinet/in.h>
#include <sys/socket.h>

#include <future>

#include "base/fd.hpp"
#include "tests/proxy/earlier_release.hpp"
#include "tests/proxy/relay.hpp"
#include "tests/proxy/reserved_port.hpp"
#include "tests/proxy/stream_user.hpp"

namespace proxy {
namespace {

using namespace std::chrono_literals;

bool mentions(const std::string& text, std::string_view part) { return text.find(part) != std::string::npos; }

base::Task<std::string> echo_request(std::string request) { co_return "re: " + request; }

class TlsNetworkTest : public testing::Test {
protected:
    // An EventLoop runs only once, so the body of a test is a coroutine.
    void play(const std::function<base::Task<>()>& body) {
        body().then([this] { loop.stop(); });
        loop.run();
    }
    base::Task<> until(std::function<bool()> holds) {
        base::Handle timer;
        for (const base::TimePoint end = loop.now() + 20s; !holds();) {
            if (loop.now() > end) {
                ADD_FAILURE() << "a condition did not come true";
                break;
            }
            co_await base::sleep(loop, 2ms, timer);
        }
    }
    base::Task<> until_open() {
        return until([this] { return users[0].is_open && users[1].is_open; });
    }
    base::Task<> until_healthy() {
        return until([this] {
            const auto is_healthy = [](const auto& link) {
                return std::ranges::all_of(link->link_problems(), &std::string::empty);
            };
            return std::ranges::all_of(links, is_healthy);
        });
    }
    base::Task<> exchange(std::size_t size) {
        const std::string text = patterned(size);
        for (const unsigned node : {0U, 1U}) {
            users[node].heard.clear();
            links[node]->send(base::bytes_of(text));
        }
        co_await until([&] { return users[0].heard.size() >= size && users[1].heard.size() >= size; });
        EXPECT_TRUE(users[0].heard == text && users[1].heard == text);
    }

    LinkSettings settings_of(unsigned node, std::size_t count = 1) const {
        LinkSettings settings{{}, "the key", {}};
        for (std::size_t link = 0; link < count; ++link) {
            settings.links.push_back({ports[node][link].endpoint, ports[1 - node][link].endpoint});
        }
        return settings;
    }
    void start(unsigned node, const LinkSettings& settings) {
        auto made = networks[node].make_link(settings);
        ASSERT_TRUE(made) << made.error().message;
        links[node] = std::move(*made);
        users[node] = {};
        links[node]->start({static_cast<std::uint8_t>(node), node + 1}, users[node]);
    }
    void start_with_keys(unsigned node, const char* key, const char* next_key, std::size_t count = 1) {
        start(node, {settings_of(node, count).links, key, next_key});
    }

    void invite(TlsNetwork::Answerer answer = echo_request) {
        auto made =
            networks[0].listen_for_joiner({ports[0][0].endpoint, ports[0][1].endpoint}, "secret", std::move(answer));
        ASSERT_TRUE(made) << made.error().message;
        invitation = std::move(*made);
    }
    // Ends with the answer, or with the error's text.
    base::Task<std::string> ask(const char* secret, std::size_t request_bytes = 1) {
        std::vector<base::Endpoint> addresses{ports[0][0].endpoint, ports[0][1].endpoint, ports[0][2].endpoint};
        auto asking = networks[1].ask_inviter(addresses, secret, patterned(request_bytes));
        const auto answer = co_await asking;
        co_return answer ? *answer : answer.error().message;
    }

    base::EventLoop loop;
    std::array<std::array<ReservedPort, 3>, 2> ports;
    std::array<TlsNetwork, 2> networks{TlsNetwork(loop), TlsNetwork(loop)};
    std::array<StreamUser, 2> users;
    std::array<std::unique_ptr<Transport>, 2> links;
    base::Handle invitation;
};

TEST_F(TlsNetworkTest, AnInvitationSharesThePortOfARunningLink) {
    play([&]() -> base::Task<> {
        for (const unsigned node : {0U, 1U}) start(node, settings_of(node));
        co_await until_open();
        invite();
        EXPECT_EQ(co_await ask("secret"), "re: 0");
        EXPECT_PRED2(mentions, co_await ask("other"), "has no such invitation");
        invitation.reset();
        EXPECT_PRED2(mentions, co_await ask("secret"), "has no such invitation");
        co_await exchange(100'000);
        EXPECT_EQ(users[0].closes + users[1].closes, 0U);
        EXPECT_EQ(users[0].rejection, "");
    });
}

TEST_F(TlsNetworkTest, TheLatestLinkOnAnAddressGetsTheConnections) {
    play([&]() -> base::Task<> {
        StreamUser old_user;
        LinkSettings settings = settings_of(0);
        settings.links[0].peer = ports[1][2].endpoint;
        const auto old_link = networks[0].make_link(settings);
        (*old_link)->start({0, 1}, old_user);
        invite();
        start(0, settings);
        start(1, settings_of(1));
        co_await until_open();
        EXPECT_EQ(old_user.opens, 0U);
        links[0].reset();
        co_await until([&] { return old_user.is_open; });
    });
}

TEST_F(TlsNetworkTest, ThePortClosesWithItsLastUser) {
    invite();
    start(0, settings_of(0));
    invitation.reset();
    const auto taken = networks[1].make_link(settings_of(0));
    ASSERT_FALSE(taken);
    EXPECT_PRED2(mentions, taken.error().message, "cannot listen for the peer on " + ports[0][0].endpoint.text());
    links[0].reset();
    EXPECT_TRUE(networks[1].make_link(settings_of(0)));
}

TEST_F(TlsNetworkTest, OneKeyInCommonIsEnoughAndNothingIsRejected) {
    play([&]() -> base::Task<> {
        for (const std::size_t count : {1U, 2U}) {
            for (const char* only : {"old", "new"}) {
                start_with_keys(0, "old", "new", count);
                start_with_keys(1, only, "", count);
                co_await until_open();
                co_await until_healthy();
                EXPECT_EQ(users[0].rejection + users[1].rejection, "");
                links = {};
            }
        }
    });
}

TEST_F(TlsNetworkTest, AWrongKeyIsRejectedAtBothEndsThoughOnlyOneCanDial) {
    play([&]() -> base::Task<> {
        LinkSettings unreachable = settings_of(0);
        unreachable.links[0].peer = ports[1][2].endpoint;
        start(0, unreachable);
        start_with_keys(1, "wrong", "also wrong");
        co_await until([&] { return !users[0].rejection.empty() && !users[1].rejection.empty(); });
        for (const StreamUser& user : users) EXPECT_PRED2(mentions, user.rejection, "the nodes have different keys");
        links[1]->set_keys("wrong", "the key");
        co_await until_open();
        co_await until_healthy();
    });
}

TEST_F(TlsNetworkTest, NewKeysApplyOnlyToLaterHandshakes) {
    play([&]() -> base::Task<> {
        for (const unsigned node : {0U, 1U}) start(node, settings_of(node));
        co_await until_open();
        links[0]->set_keys("new", "");
        co_await exchange(10);
        start(1, settings_of(1));
        co_await until([&] { return !users[1].rejection.empty(); });
        EXPECT_EQ(users[1].opens, 0U);
    });
}

// The link encrypts 128 KiB at a time, and the last size is more than a socket holds.
TEST_F(TlsNetworkTest, OneLinkCarriesAnyAmountInOrder) {
    play([&]() -> base::Task<> {
        for (const unsigned node : {0U, 1U}) start(node, settings_of(node));
        co_await until_open();
        constexpr std::size_t piece = 128U << 10;
        const std::array<std::size_t, 7> sizes{1, piece - 1, piece, piece + 1, 2 * piece, 20U << 20, 1};
        for (const std::size_t size : sizes) co_await exchange(size);
    });
}

TEST_F(TlsNetworkTest, TwoLinksCarryOneStreamAndCloseWithThePeer) {
    play([&]() -> base::Task<> {
        for (const unsigned node : {0U, 1U}) start(node, settings_of(node, 2));
        co_await until_healthy();
        co_await exchange(20U << 20);
        links[0]->drop();
        users[0].is_open = false;
        co_await until([&] { return users[1].closes == 1; });
        co_await until_healthy();
        co_await exchange(10);
        links[1].reset();
        co_await until([&] { return users[0].closes == 1; });
    });
}

TEST_F(TlsNetworkTest, EitherLinkCanBeLostAndIsUsedAgain) {
    std::deque<Relay> relays;
    play([&]() -> base::Task<> {
        // Only node 0 can dial, so that one relay is the whole of a link.
        std::array<LinkSettings, 2> settings{settings_of(0, 2), settings_of(1, 2)};
        for (const unsigned link : {0U, 1U}) {
            settings[0].links[link].peer = relays.emplace_back(loop, ports[1][link].endpoint).endpoint();
            settings[1].links[link].peer = ports[0][2].endpoint;
        }
        for (const unsigned node : {0U, 1U}) start(node, settings[node]);
        for (const bool is_silent : {false, true}) {
            for (const unsigned link : {0U, 1U}) {
                co_await until_healthy();
                auto exchanging = exchange(4U << 20);
                co_await until([&] { return !users[1].heard.empty(); });
                is_silent ? relays[link].go_silent() : relays[link].cut();
                co_await exchanging;
                const std::string name = "link " + std::to_string(link + 1);
                co_await until([&] {
                    return links[0]->link_problems()[link].starts_with(name) &&
                           links[1]->link_problems()[link].starts_with(name);
                });
                EXPECT_PRED2(mentions, links[0]->link_problems()[link], "; check ");
                relays[link].mend();
            }
        }
        co_await until_healthy();
        EXPECT_EQ(users[0].closes + users[1].closes, 0U);
    });
}

TEST_F(TlsNetworkTest, AWrongKeyIsRejectedAtBothEndsOfABond) {
    play([&]() -> base::Task<> {
        start_with_keys(0, "one", "", 2);
        start_with_keys(1, "other", "", 2);
        co_await until([&] { return !users[0].rejection.empty() && !users[1].rejection.empty(); });
        for (const StreamUser& user : users) EXPECT_PRED2(mentions, user.rejection, "the nodes have different keys");
        links[0]->set_keys("one", "other");
        co_await until_healthy();
        for (const auto& link : links) link->set_keys("third", "");
        co_await exchange(10);
        EXPECT_EQ(users[0].closes + users[1].closes, 0U);
    });
}

TEST_F(TlsNetworkTest, OneLinkPairsWithAReleaseThatKnowsNoBonds) {
    play([&]() -> base::Task<> {
        for (const bool earlier_dials : {true, false}) {
            EarlierRelease earlier("the key");
            LinkSettings settings = settings_of(0);
            if (!earlier_dials) settings.links[0].peer = earlier.listen();
            start(0, settings);
            auto talk = std::async(std::launch::async, [&] {
                earlier_dials ? earlier.dial(ports[0][0].endpoint) : earlier.accept();
                return earlier.exchange(std::string("TWINPEER\0\1\0\1\1\0\0\0\0\0\0\0\0\0\0\2ping", 28), 29);
            });
            co_await until([&] { return users[0].heard == "ping"; });
            links[0]->send(base::bytes_of("pong"));
            co_await until([&] { return talk.wait_for(0s) == std::future_status::ready; });
            EXPECT_EQ(talk.get(), std::string("TWINPEER\0\1\0\1\0\0\0\0\0\0\0\0\0\0\0\1\1pong", 29));
            links[0].reset();
        }
    });
}

TEST_F(TlsNetworkTest, AJoinerTellsNothingToAnInviterThatLacksTheSecret) {
    play([&]() -> base::Task<> {
        // This one answers to any identity, so only the handshake can show that its key is wrong.
        EarlierRelease stranger("another secret");
        const std::vector<base::Endpoint> addresses{stranger.listen()};
        auto talk = std::async(std::launch::async, [&] {
            stranger.accept();
            return stranger.exchange("x", 1);
        });
        auto asking = networks[1].ask_inviter(addresses, "secret", "request");
        const auto answer = co_await asking;
        EXPECT_PRED2(mentions, answer ? *answer : answer.error().message, "has no such invitation");
        EXPECT_EQ(talk.get(), "");
    });
}

TEST_F(TlsNetworkTest, AStoppedLinkStaysStoppedWhenItIsDropped) {
    play([&]() -> base::Task<> {
        for (const unsigned node : {0U, 1U}) start(node, settings_of(node));
        co_await until_open();
        users[1].refusal.clear();
        links[0]->stop();
        links[0]->drop();
        // The other node's dial takes much longer to time out than a new one of this node would take to succeed.
        co_await until([&] { return mentions(users[1].refusal, "timed out") || users[1].opens > 1; });
        EXPECT_EQ(users[1].opens, 1U);
    });
}

TEST_F(TlsNetworkTest, AnAddressThatCannotBeListenedOnIsTriedAgain) {
    play([&]() -> base::Task<> {
        ports[0][0].occupy();
        for (const unsigned node : {0U, 1U}) start(node, settings_of(node, 2));
        co_await until_open();
        EXPECT_PRED2(mentions, links[0]->link_problems()[0], "cannot listen for the peer");
        ports[0][0].vacate();
        co_await until_healthy();
        EXPECT_EQ(users[0].opens, 1U);
    });
}

TEST_F(TlsNetworkTest, LinksThatDoNotMatchAreRejected) {
    play([&]() -> base::Task<> {
        start(0, settings_of(0, 2));
        start(1, settings_of(1, 1));
        co_await until([&] { return !users[0].rejection.empty() && !users[1].rejection.empty(); });
        for (const StreamUser& user : users) EXPECT_PRED2(mentions, user.rejection, "same order");
    });
}

TEST_F(TlsNetworkTest, ARequestIsGivenOnceAndAnsweredThoughTheInvitationEnds) {
    play([&]() -> base::Task<> {
        unsigned requests = 0;
        invite([&](std::string request) -> base::Task<std::string> {
            invitation.reset();
            co_await base::next_turn(loop);
            ++requests;
            co_return request;
        });
        constexpr std::size_t size = 64U << 20;
        EXPECT_PRED2(mentions, co_await ask("secret", size + 1), "over 64 MiB");
        const std::string answer = co_await ask("secret", size);
        EXPECT_TRUE(answer == patterned(size));
        const std::string again = co_await ask("secret");
        EXPECT_PRED2(mentions, again, "cannot reach");
        EXPECT_PRED2(mentions, again, "was used, has expired or was replaced");
        EXPECT_EQ(requests, 1U);
    });
}

TEST_F(TlsNetworkTest, AnAnswererThatFailsEndsTheCall) {
    play([&]() -> base::Task<> {
        invite([](const std::string&) -> base::Task<std::string> { throw std::runtime_error("on purpose"); });
        EXPECT_PRED2(mentions, co_await ask("secret", 0), "did not answer");
    });
}

TEST_F(TlsNetworkTest, AnInviterThatSaysNothingCannotBeReached) {
    play([&]() -> base::Task<> {
        for (const ReservedPort& port : ports[0]) port.occupy();
        const std::string error = co_await ask("secret");
        EXPECT_PRED2(mentions, error, "cannot reach " + ports[0][0].endpoint.text() + ": Connection timed out");
        EXPECT_FALSE(mentions(error, "expired"));
    });
}

}  // namespace
}  // namespace proxy
