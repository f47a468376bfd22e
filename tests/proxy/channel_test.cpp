#include "proxy/channel.hpp"

#include <gtest/gtest.h>

#include <list>

#include "proxy/forwarder.hpp"

namespace proxy {
namespace {

using base::ByteVector;

// Time stands still until the test says otherwise.
class ManualLoop final : public base::Loop {
public:
    void post(base::Job& job) override { job.run(); }
    base::TimePoint now() const override { return {}; }
    base::Handle watch(int, std::function<void()>) override { return nullptr; }
    base::Handle after(base::Duration, std::function<void()> work) override {
        auto timer = std::make_unique<Timer>();
        timer->work = std::make_shared<std::function<void()>>(std::move(work));
        timers_.emplace_back(timer->work);
        return timer;
    }
    void fire_timers() {
        for (const auto& timer : std::exchange(timers_, {})) {
            if (const auto work = timer.lock()) (*work)();
        }
    }

private:
    struct Timer final : base::Subscription {
        std::shared_ptr<std::function<void()>> work;
    };
    std::list<std::weak_ptr<std::function<void()>>> timers_;
};

class Wire final : public Transport {
public:
    void start(const Greeting&, Listener& to) override { listener = &to; }
    void send(base::Bytes bytes) override { sent.insert(sent.end(), bytes.begin(), bytes.end()); }
    std::size_t unsent_bytes() const override { return unsent; }
    void drop() override {}
    void stop() override {}

    Listener* listener = nullptr;
    ByteVector sent;
    std::size_t unsent = 0;
};

class ChannelTest : public testing::Test, public Channel::Listener {
protected:
    ChannelTest() {
        channel.use(&wire, {0, 1});
        wire.listener->opened({1, 2});
    }
    void connected(const Greeting&) override {}
    void disconnected(bool) override {}
    void received(Message message) override { heard.push_back(std::move(message)); }

    std::vector<Message> take_sent() {
        std::vector<Message> messages;
        const ByteVector bytes = std::exchange(wire.sent, {});
        for (std::size_t at = 0; at < bytes.size(); at += 4 + base::be32(bytes, at)) {
            messages.push_back(decode(base::Bytes(bytes).subspan(at + 4, base::be32(bytes, at))).value());
        }
        return messages;
    }

    ManualLoop loop;
    Wire wire;
    Channel channel{loop, *this};
    std::vector<Message> heard;
};

// These bytes are the protocol: a release that changes them cannot pair with this one.
const ByteVector negotiation{7, 0x60, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 9, 2, 1, 0, 0, 0, 2, 'n', 'o'};

TEST(Messages, KeepTheirLayout) {
    const base::Guid guid = base::Guid::parse("60000000000000000000000000000009").value();
    EXPECT_EQ(encode(Negotiation{guid, alua::Step::refuse, alua::Cause::host_command, "no"}), negotiation);
    EXPECT_EQ(encode(Commit{0x0102}), (ByteVector{12, 0, 0, 0, 0, 0, 0, 1, 2}));
}

TEST(Messages, MayGrowButNotShrink) {
    for (std::size_t size = 0; size < negotiation.size(); ++size)
        EXPECT_FALSE(decode(base::Bytes(negotiation).first(size)));
    EXPECT_EQ(std::get<Negotiation>(decode(base::Writer().bytes(negotiation).u32(5).view()).value()).why, "no");
    EXPECT_TRUE(std::holds_alternative<Heartbeat>(decode(ByteVector{200, 1, 2}).value()));
    ByteVector unknown_step = negotiation;
    unknown_step[17] = 99;
    EXPECT_FALSE(decode(unknown_step));
}

TEST(Messages, MayLackFieldsThatWereAddedLater) {
    base::Writer frame;
    frame.u8(4).zeros(16).u8(2).u32(2).text("{}").u32(0).u32(0).u32(0);
    const auto of_the_first_release = decode(frame.view());
    ASSERT_TRUE(of_the_first_release);
    EXPECT_EQ(std::get<Announcement>(*of_the_first_release).record, "{}");
    EXPECT_EQ(std::get<Announcement>(*of_the_first_release).trouble, "");
    EXPECT_FALSE(decode(frame.u32(5).text("cut").view())) << "but not half of one";
    EXPECT_EQ(std::get<Announcement>(decode(frame.text("!!").view()).value()).trouble, "cut!!");
}

TEST(Greetings, KeepTheNewestVersionThatBothSpeak) {
    const auto of_a_later_release = base::Writer().text("TWINPEER").u16(1).u16(7).u8(1).zeros(3).u64(2).take();
    EXPECT_EQ((Greeting{0, 1}.accept(of_a_later_release)->version), 1);
}

TEST(Greetings, SayWhyTwoNodesCannotPair) {
    const Greeting own{0, 7};
    const auto why = [&](const ByteVector& bytes) {
        return own.accept(bytes) ? "" : own.accept(bytes).error().message;
    };
    ByteVector from_the_future = Greeting{1, 8}.encode();
    from_the_future[9] = from_the_future[11] = 2;
    EXPECT_EQ(why(Greeting{1, 8}.encode()), "");
    EXPECT_NE(why(Greeting{0, 8}.encode()).find("same id"), std::string::npos);
    EXPECT_NE(why(Greeting{1, 7}.encode()).find("copy of this node's state"), std::string::npos);
    EXPECT_NE(why(from_the_future).find("upgrade"), std::string::npos);
}

TEST_F(ChannelTest, JoinsFramesHoweverTheyAreCut) {
    const ByteVector two =
        base::Writer().u32(negotiation.size()).bytes(negotiation).u32(negotiation.size()).bytes(negotiation).take();
    for (std::size_t cut = 1; cut < two.size(); ++cut) {
        wire.listener->received(base::Bytes(two).first(cut));
        wire.listener->received(base::Bytes(two).subspan(cut));
        EXPECT_EQ(std::exchange(heard, {}).size(), 2U);
    }
}

TEST_F(ChannelTest, JoinsFramesThatComeInPiecesOfAnySize) {
    base::Writer frames;
    for (unsigned count = 0; count < 5; ++count) frames.u32(negotiation.size()).bytes(negotiation);
    for (std::size_t piece = 1; piece <= frames.size(); ++piece) {
        for (base::Bytes rest = frames.view(); !rest.empty(); rest = rest.subspan(std::min(piece, rest.size()))) {
            wire.listener->received(rest.first(std::min(piece, rest.size())));
        }
        EXPECT_EQ(std::exchange(heard, {}).size(), 5U) << piece;
    }
}

TEST_F(ChannelTest, DropsAPeerThatSendsTooLongAFrame) {
    wire.listener->received(base::Writer().u32(max_frame_bytes + 1).view());
    EXPECT_FALSE(channel.is_up());
}

TEST_F(ChannelTest, DropsAPeerThatDoesNotRead) {
    wire.unsent = 256U << 20;
    loop.fire_timers();
    EXPECT_TRUE(channel.is_up());
    ++wire.unsent;
    loop.fire_timers();
    EXPECT_FALSE(channel.is_up());
}

TEST_F(ChannelTest, GivesUpOnSilenceAndFreesThoseWhoWait) {
    bool synced = false;
    channel.sync(false, [&] { synced = true; });
    for (int beat = 0; beat < 8; ++beat) loop.fire_timers();
    EXPECT_TRUE(channel.is_up() && !synced);
    loop.fire_timers();
    EXPECT_TRUE(!channel.is_up() && synced);
}

TEST_F(ChannelTest, AStalledUnitLeavesRoomForAnother) {
    Forwarder forwarder(channel);
    std::map<std::uint64_t, Outcome> ended;
    const auto read = [&](std::uint64_t id, std::uint8_t unit) {
        forwarder.start({{.id = id, .guid = {{unit}}, .direction = scsi::Data::in, .expected_bytes = 4U << 20},
                         [] { return false; },
                         [&](const Reply& reply) { ended[reply.id] = reply.outcome; }});
    };
    for (std::uint64_t id = 1; id <= 4; ++id) read(id, 1);
    read(5, 2);
    const auto sent = take_sent();
    ASSERT_EQ(sent.size(), 3U);
    EXPECT_EQ(std::get<Forward>(sent[2]).id, 5U);

    forwarder.cancel(3);
    forwarder.on(Reply{1, Outcome::answered});
    EXPECT_EQ(std::get<Forward>(take_sent().at(0)).id, 4U);
    forwarder.link_lost();
    EXPECT_EQ(ended, (std::map<std::uint64_t, Outcome>{{1, Outcome::answered},
                                                       {2, Outcome::lost},
                                                       {3, Outcome::not_run},
                                                       {4, Outcome::lost},
                                                       {5, Outcome::lost}}));
}

TEST_F(ChannelTest, AnAbortedTaskIsNeverCommitted) {
    Forwarder forwarder(channel);
    for (const bool aborted : {false, true}) {
        const std::uint64_t id = aborted ? 2 : 1;
        bool prepared = false;
        forwarder.start({{.id = id}, [&prepared] { prepared = true; }, [](const Reply&) {}});
        forwarder.on(Prepared{id});
        EXPECT_TRUE(prepared);
        EXPECT_TRUE(std::holds_alternative<Forward>(take_sent().back()));
        if (aborted) forwarder.cancel(id);
        forwarder.commit(id);
        const Message answer = take_sent().back();
        EXPECT_EQ(std::holds_alternative<Commit>(answer), !aborted);
        EXPECT_EQ(std::holds_alternative<Cancel>(answer), aborted);
    }
}

}  // namespace
}  // namespace proxy
