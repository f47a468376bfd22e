#include "base/async/event_loop.hpp"
#include "tests/stmfvold/fixtures.hpp"
#include "volume/helper_client.hpp"
#include "volume/helper_protocol.hpp"

namespace volume {
namespace {

using base::Errc;
using support::contains;

Request request_for(Operation operation) {
    Request request{operation, stmfvold::mirror_record().definition, 1};
    request.permit = Permit::granted;
    request.resyncs = ~std::uint64_t{0};
    return request;
}

TEST(HelperProtocol, EachOperationComesBackTheSame) {
    for (int number = 1; number <= static_cast<int>(Operation::try_out); ++number) {
        const Request request = request_for(static_cast<Operation>(number));
        const auto decoded = decode_request(encode(request));
        ASSERT_TRUE(decoded);
        EXPECT_EQ(std::tie(decoded->operation, decoded->definition, decoded->node, decoded->permit, decoded->resyncs),
                  std::tie(request.operation, request.definition, request.node, request.permit, request.resyncs));
    }
}

TEST(HelperProtocol, AStateComesBackTheSame) {
    const State state{true,
                      false,
                      9,
                      8,
                      {true, false, Disk::outdated, Disk::up_to_date, Replication::sync_target, true, false, 7, 1000},
                      {Holder::stranger, false, true}};
    const auto decoded = decode_reply(encode(base::Result<Reply>(Reply{state})));
    ASSERT_TRUE(decoded);
    EXPECT_EQ(decoded->state, state);
}

TEST(HelperProtocol, ABadFieldIsRefusedWithoutQuotingTheSecret) {
    const std::pair<std::string, std::string> changes[] = {
        {"\"node\":1", "\"node\":2"},       {"\"node\":1", "\"node\":257"}, {"\"version\":1", "\"version\":2"},
        {"\"granted\"", "\"always\""},      {"\"pool\"", "\"../pool\""},    {"\"start\"", "\"mount\""},
        {"\"wipes\":false", "\"wipes\":1"}, {"5555\"", "5555\\\";\""},      {"{", std::string(300'000, ' ') + "{"}};
    for (const auto& [good, bad] : changes) {
        std::string line = encode(request_for(Operation::start));
        const auto decoded = decode_request(line.replace(line.find(good), good.size(), bad));
        ASSERT_FALSE(decoded) << bad;
        EXPECT_FALSE(contains(decoded.error().message, "5555"));
    }
}

// The helper is real, but no request here names a device.
struct HelperSocket : testing::Test {
    support::Words command() const {
        return {support::program("stmfvold"),
                "--socket",
                folder / "run/socket",
                "--state-dir",
                folder.path(),
                "--mount-dir",
                folder / "mounts",
                "--drbd-dir",
                folder.path(),
                "--config-dir",
                folder.path()};
    }

    void start() {
        helper.emplace(command());
        ASSERT_TRUE(support::eventually([&] { return contains(helper->err(), "ready"); }));
    }

    base::Result<Reply> call(const Request& request) const {
        base::EventLoop loop;
        HelperClient client(loop, folder / "run/socket", "");
        base::Result<Reply> reply = base::Error{Errc::failed, "no reply"};
        client.call(request).then([&](const base::Result<Reply>& given) {
            reply = given;
            loop.stop();
        });
        EXPECT_TRUE(!reply && reply.error().message == "no reply") << "it ended inside the call";
        loop.run();
        return reply;
    }

    const support::TempDir folder;
    std::optional<support::Process> helper;
};

TEST_F(HelperSocket, AMissingHelperIsToldFromAMissingVolume) {
    EXPECT_EQ(call(request_for(Operation::inspect)).error().code, Errc::service_not_found);
    start();
    EXPECT_EQ(call(request_for(Operation::inspect)).error().code, Errc::not_found);
    helper->signal(SIGTERM);
    EXPECT_EQ(helper->wait().status, 0);
    EXPECT_EQ(call(request_for(Operation::inspect)).error().code, Errc::service_not_found);
}

TEST_F(HelperSocket, AVolumeIsKnownByItsNameAndItsId) {
    folder.write("pool.json", encode(stmfvold::mirror_record()));
    start();
    Request request = request_for(Operation::inspect);
    EXPECT_EQ(call(request)->state, State());
    request.definition.id = std::string(32, 'b');
    EXPECT_EQ(call(request).error().code, Errc::not_found);
    EXPECT_TRUE(contains(call(request_for(Operation::defend)).error().message, "not on a shared disk"));
}

TEST_F(HelperSocket, TheDaemonChoosesNeitherAFileNorAMountPoint) {
    start();
    Request request = request_for(Operation::examine);
    request.device = folder.sparse_file("disk", std::uint64_t{1} << 30);
    EXPECT_TRUE(contains(call(request).error().message, "is not a block device"));
    EXPECT_TRUE(contains(call(request_for(Operation::create)).error().message, "would mount volume pool at"));
}

TEST_F(HelperSocket, ASecondHelperIsRefused) {
    start();
    EXPECT_TRUE(support::refuses(support::run(command()), "stmfvold: another stmfvold"));
    EXPECT_EQ(call(request_for(Operation::inspect)).error().code, Errc::not_found);
}

TEST_F(HelperSocket, AWatchThatIsEndedIsNotADeath) {
    base::EventLoop loop;
    HelperClient client(loop, folder / "run/socket", "");
    base::Handle watch = client.watch([&] { loop.stop(); });
    start();
    loop.run();
    watch.reset();
    // The helper looks at its watches before it starts any change.
    EXPECT_EQ(call(request_for(Operation::start)).error().code, Errc::not_found);
    EXPECT_FALSE(contains(helper->err(), "releasing"));
}

}  // namespace
}  // namespace volume
