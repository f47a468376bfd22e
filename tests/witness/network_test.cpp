#include <fmt/core.h>

#include <filesystem>

#include "base/random.hpp"
#include "proxy/tls/request_caller.hpp"
#include "proxy/tls/tls_connection.hpp"
#include "tests/proxy/reserved_port.hpp"
#include "witness/client.hpp"
#include "witness/server.hpp"
#include "witness/witness_file.hpp"

namespace witness {
namespace {

using namespace std::chrono_literals;
using volume::WitnessRecord;
using volume::WitnessSettings;

constexpr WitnessRecord no_record;
constexpr WitnessRecord open_record{1, 0};

// Runs each save at once, or keeps it back as a stuck disk would.
struct HeldWorkers : base::Workers {
    void run(std::function<void()> work) override { is_holding ? held.push_back(std::move(work)) : work(); }
    void release() {
        is_holding = false;
        for (const auto& work : std::exchange(held, {})) work();
    }

    bool is_holding = false;
    std::vector<std::function<void()>> held;
};

class WitnessTest : public testing::Test {
protected:
    void SetUp() override {
        ASSERT_NE(::mkdtemp(folder.data()), nullptr);
        restart();
    }
    void TearDown() override { std::filesystem::remove_all(folder); }

    // An EventLoop runs only once, so the body of a test is a coroutine.
    void play(const std::function<base::Task<>()>& body) {
        body().then([this] { loop.stop(); });
        loop.run();
    }
    base::Task<> until(std::function<bool()> holds) {
        base::Handle timer;
        for (const base::TimePoint end = loop.now() + 20s; !holds() && loop.now() < end;) {
            co_await base::sleep(loop, 2ms, timer);
        }
        EXPECT_TRUE(holds());
    }
    void restart() {
        server.reset();
        server.emplace(loop, workers, network, folder, 99);
        server->start();
    }
    base::Task<WitnessSettings> enrol() {
        const proxy::InvitationToken token{.addresses = {port.endpoint}, .secret = base::random_hex(10)};
        EXPECT_TRUE(server->invite(token, 60s));
        const Enrolment enrolment{{1, 2}, {port.endpoint, port.endpoint}};
        const auto settings = co_await client.enrol(token, enrolment);
        co_return *settings;
    }
    // These two end with what happened, in words.
    base::Task<std::string> read(const WitnessSettings& pair) {
        const auto record = co_await client.read(pair, volume_id);
        if (!record) co_return record.error().message;
        co_return fmt::format("epoch {} holder {}", record->epoch, record->holder);
    }
    base::Task<std::string> try_swap(const WitnessSettings& pair, WitnessRecord expected, WitnessRecord next) {
        const auto swapped = co_await client.swap(pair, volume_id, expected, next);
        if (!swapped) co_return swapped.error().message;
        co_return *swapped ? "swapped" : "kept";
    }
    static base::Task<> expect(base::Task<std::string> outcome, std::string_view part) {
        const std::string words = co_await outcome;
        EXPECT_NE(words.find(part), std::string::npos) << words << " lacks " << part;
    }

    std::string folder = testing::TempDir() + "twinstar-witness-XXXXXX";
    const std::string volume_id = std::string(32, 'a');
    proxy::ReservedPort port;
    base::EventLoop loop;
    HeldWorkers workers;
    proxy::TlsNetwork network{loop};
    std::optional<Server> server;
    Client client{loop};
};

TEST_F(WitnessTest, ASwapNeedsBothTheEpochAndTheHolderAndSurvivesARestart) {
    play([&]() -> base::Task<> {
        const WitnessSettings pair = co_await enrol();
        co_await expect(read(pair), "epoch 0 holder 0");
        co_await expect(try_swap(pair, open_record, {2, 1}), "kept");
        co_await expect(try_swap(pair, no_record, {5, 1}), "swapped");
        co_await expect(try_swap(pair, {5, 2}, {6, 2}), "kept");
        co_await expect(try_swap(pair, {4, 1}, {6, 2}), "kept");
        restart();
        co_await expect(read(pair), "epoch 5 holder 1");
    });
}

TEST_F(WitnessTest, OfManyClaimsAtOnceOneWins) {
    play([&]() -> base::Task<> {
        const WitnessSettings pair = co_await enrol();
        co_await expect(try_swap(pair, no_record, open_record), "swapped");
        std::vector<base::Task<std::string>> claims;
        for (std::uint64_t holder = 1; holder <= 64; ++holder)
            claims.push_back(try_swap(pair, open_record, {2, holder}));
        std::map<std::string, unsigned> outcomes;
        for (auto& claim : claims) {
            const std::string outcome = co_await claim;
            ++outcomes[outcome];
        }
        EXPECT_EQ(outcomes, (std::map<std::string, unsigned>{{"kept", 63}, {"swapped", 1}}));
    });
}

// Across a real network a handshake takes a while, and a power cut makes many pairs call at once.
TEST_F(WitnessTest, ManyHandshakesMayBeUnderWayUntilTheOldestGivesWay) {
    play([&]() -> base::Task<> {
        const WitnessSettings pair = co_await enrol();
        std::vector<boost::asio::ip::tcp::socket> slow;
        const auto is_oldest_open = [&] {
            char byte = 0;
            return ::recv(slow.front().native_handle(), &byte, 1, MSG_DONTWAIT) < 0 && errno == EAGAIN;
        };
        for (const std::size_t count : {request_limits.handshakes - 1, request_limits.handshakes}) {
            while (slow.size() < count) slow.emplace_back(loop.context()).connect(proxy::to_asio(port.endpoint));
            co_await expect(read(pair), "epoch 0");
            EXPECT_EQ(is_oldest_open(), count < request_limits.handshakes);
        }
    });
}

TEST_F(WitnessTest, OnePairsKeyDoesNotReachAnothersRecords) {
    play([&]() -> base::Task<> {
        const WitnessSettings first = co_await enrol();
        WitnessSettings second = co_await enrol();
        co_await expect(try_swap(first, no_record, {3, 1}), "swapped");
        co_await expect(read(second), "epoch 0");
        co_await expect(try_swap(second, no_record, {9, 2}), "swapped");
        second.id = first.id;
        co_await expect(read(second), "does not know this pair");
        co_await expect(read(first), "epoch 3 holder 1");
    });
}

TEST_F(WitnessTest, NobodyHearsOfASwapBeforeItIsSaved) {
    play([&]() -> base::Task<> {
        const WitnessSettings pair = co_await enrol();
        workers.is_holding = true;
        co_await expect(try_swap(pair, no_record, open_record), "does not answer");
        co_await expect(read(pair), "epoch 0");
        workers.release();
        co_await expect(read(pair), "epoch 1");
    });
}

TEST_F(WitnessTest, ASwapThatCannotBeSavedFailsAndIsReported) {
    play([&]() -> base::Task<> {
        const WitnessSettings pair = co_await enrol();
        std::filesystem::create_directory(folder + "/witness.json.new");
        co_await expect(try_swap(pair, no_record, open_record), "cannot save its records");
        co_await expect(read(pair), "epoch 0");
        EXPECT_EQ(server->problems().size(), 1U);
        std::filesystem::remove(folder + "/witness.json.new");
        co_await expect(try_swap(pair, no_record, open_record), "swapped");
        EXPECT_TRUE(server->problems().empty());
    });
}

TEST_F(WitnessTest, ASilentWitnessDelaysNoCallBeyondTheLimit) {
    play([&]() -> base::Task<> {
        const WitnessSettings pair = co_await enrol();
        server.reset();
        port.occupy();
        const base::TimePoint began = loop.now();
        std::vector<base::Task<std::string>> reads;
        while (reads.size() < 64) reads.push_back(read(pair));
        for (const auto& one : reads) co_await expect(one, "timed out");
        EXPECT_LT(loop.now() - began, 2 * Client::time_limit);
    });
}

TEST_F(WitnessTest, ASilentAddressDoesNotHideOneThatAnswers) {
    const proxy::ReservedPort silent;
    silent.occupy();
    play([&]() -> base::Task<> {
        WitnessSettings pair = co_await enrol();
        pair.addresses.insert(pair.addresses.begin(), silent.endpoint);
        co_await expect(try_swap(pair, no_record, open_record), "swapped");
    });
}

TEST_F(WitnessTest, APairThatHoldsTooManyConnectionsHarmsOnlyItself) {
    play([&]() -> base::Task<> {
        const WitnessSettings greedy = co_await enrol();
        const WitnessSettings other = co_await enrol();
        const proxy::Credential credential = proxy::Credential::for_witness(greedy.id, greedy.key);
        std::vector<proxy::ConnectionPtr> idle;
        while (idle.size() < request_limits.connections_per_key) {
            idle.push_back(std::make_shared<proxy::TlsConnection>(loop));
            const proxy::SocketError error = co_await idle.back()->dial(port.endpoint, credential);
            EXPECT_FALSE(error);
        }
        co_await expect(read(greedy), "does not answer");
        co_await expect(read(other), "epoch 0");
    });
}

TEST_F(WitnessTest, AMalformedRequestIsRefusedAndALongOneIsCutOff) {
    play([&]() -> base::Task<> {
        const WitnessSettings pair = co_await enrol();
        proxy::OutgoingRequest request{pair.addresses, proxy::Credential::for_witness(pair.id, pair.key), "{",
                                       request_limits};
        const auto malformed = co_await proxy::send_request(loop, request);
        EXPECT_NE(decode_answer(*malformed).error().message.find("malformed"), std::string::npos);
        request.text = encode(Request()) + std::string(request_limits.message_bytes, ' ');
        const auto too_long = co_await proxy::send_request(loop, request);
        EXPECT_FALSE(too_long);
    });
}

TEST_F(WitnessTest, APortThatIsTakenAtTheStartIsReportedAndTriedAgain) {
    play([&]() -> base::Task<> {
        const WitnessSettings pair = co_await enrol();
        server.reset();
        port.occupy();
        restart();
        EXPECT_EQ(server->problems().size(), 1U);
        port.vacate();
        const std::function<bool()> is_listening = [&] { return server->problems().empty(); };
        co_await until(is_listening);
        co_await expect(read(pair), "epoch 0");
    });
}

}  // namespace
}  // namespace witness
