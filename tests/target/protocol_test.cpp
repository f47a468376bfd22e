// These tests feed scripted bytes to the parts that need no socket.
#include <gtest/gtest.h>

#include "base/strings/text.hpp"
#include "target/login/login_phase.hpp"
#include "target/session/command_window.hpp"
#include "target/session/text_exchange.hpp"
#include "target/wire/pdu_reader.hpp"
#include "target/wire/send_queue.hpp"
#include "tests/target/rig.hpp"

namespace target {
namespace {

using namespace std::string_literals;
using Event = PduReader::Event;

// This READ (10) command PDU and its digest are the example of RFC 7143, A.4.
base::ByteVector example_pdu() {
    return base::from_hex(
               "01c00000000000000000000000000000140000000000040000000014000000182800000000000000020000000000000056"
               "3a96d9")
        .value();
}

struct Parsed {
    std::vector<Event> events;
    base::ByteVector data;
};

Parsed parse(base::Bytes wire, std::size_t piece_bytes) {
    PduReader reader({true, true});
    Parsed parsed;
    while (!wire.empty()) {
        base::Bytes piece = wire.first(std::min(piece_bytes, wire.size()));
        wire = wire.subspan(piece.size());
        for (Event event{}; (event = reader.next(piece)) != Event::need_more;) {
            parsed.events.push_back(event);
            if (event == Event::bad_header_digest) return parsed;
            if (event != Event::header) continue;
            parsed.data.resize(reader.header().data_bytes());
            reader.deliver_to(parsed.data.data());
        }
    }
    return parsed;
}

TEST(PduReader, TakesTheStandardsExample) {
    EXPECT_EQ(parse(example_pdu(), 100).events, (std::vector{Event::header, Event::complete}));
}

TEST(PduReader, FindsPdusHoweverTheBytesAreCut) {
    const raw::Pdu pdu{{0x01}, pattern(8), pattern(13)};
    const base::ByteVector wire = base::Writer().bytes(example_pdu()).bytes(raw::encode(pdu, true, true)).take();
    for (std::size_t piece_bytes = 1; piece_bytes <= wire.size(); ++piece_bytes) {
        const Parsed parsed = parse(wire, piece_bytes);
        EXPECT_EQ(parsed.events, (std::vector{Event::header, Event::complete, Event::header, Event::complete}));
        EXPECT_EQ(parsed.data, pdu.data);
    }
}

TEST(PduReader, NoticesAChangeOfAnyBytePaddingIncluded) {
    const base::ByteVector wire = raw::encode({{0x01}, pattern(8), pattern(13)}, true, true);
    for (std::size_t at = 0; at < wire.size(); ++at) {
        base::ByteVector changed = wire;
        changed[at] ^= 1;
        EXPECT_EQ(parse(changed, 7).events.back(), at < 60 ? Event::bad_header_digest : Event::bad_data_digest) << at;
    }
}

struct NarrowStream final : ByteStream {
    std::optional<std::size_t> receive(std::span<iovec> /*into*/) override { return 0; }
    std::optional<std::size_t> send(std::span<iovec> from) override {
        ++calls;
        std::size_t taken = 0;
        for (const iovec& part : from) {
            const std::size_t size = std::min(part.iov_len, room - taken);
            sent.bytes({static_cast<const std::uint8_t*>(part.iov_base), size});
            taken += size;
        }
        return taken;
    }
    void await_readable(Observer& /*observer*/) override {}
    void await_writable(Observer& /*observer*/) override {}
    base::Fd release() override { return {}; }

    std::size_t room = 0;
    std::size_t calls = 0;
    base::Writer sent;
};

TEST(SendQueue, SendsTheSameBytesHoweverFewTheSocketTakes) {
    const base::ByteVector data = pattern(5);
    const base::ByteVector one = raw::encode({{0x20, 0x80}, {}, data}, true, true);
    for (std::size_t room = 1; room <= 2 * one.size(); ++room) {
        NarrowStream stream;
        stream.room = room;
        SendQueue queue;
        queue.use({true, true});
        for (int i = 0; i < 2; ++i) queue.push(Header::make(Opcode::nop_in, 0), data);
        while (queue.flush(stream) == SendQueue::Outcome::blocked) {
        }
        EXPECT_EQ(stream.sent.take(), base::Writer().bytes(one).bytes(one).take());
        EXPECT_EQ(stream.calls, (2 * one.size() + room - 1) / room);
        EXPECT_EQ(queue.bytes(), 0U);
    }
}

TEST(TextKeys, RefusesMalformedText) {
    for (const std::string& text : {"A=1"s, "A\0"s, "=1\0"s, std::string(64, 'K') + "=1\0"s}) {
        EXPECT_FALSE(parse_keys(text)) << text;
    }
    EXPECT_EQ(parse_keys("A=\0B=x=y\0\0"s).value().at(1).value, "x=y");
}

TEST(TextKeys, ReadsNumbersAndBinaryValues) {
    EXPECT_EQ(parse_numeric("0X1f"), 31U);
    for (const char* bad : {"", "0x", "-1", "1 ", "4294967296"}) EXPECT_FALSE(parse_numeric(bad)) << bad;
    EXPECT_EQ(parse_binary("0xABC"), (base::ByteVector{0x0A, 0xBC}));
    EXPECT_EQ(parse_binary("0bAQI="), (base::ByteVector{1, 2}));
    EXPECT_EQ(parse_binary("0BAQID"), (base::ByteVector{1, 2, 3}));
    for (const char* bad : {"", "0x", "0xZZ", "0b=", "0bA", "0b!!!!", "12"}) EXPECT_FALSE(parse_binary(bad)) << bad;
}

TEST(KeyNegotiation, FollowsEachKeysResultFunction) {
    const std::vector<std::array<std::string, 3>> cases{
        {"HeaderDigest", "None,CRC32C", "None"},
        {"DataDigest", "MD5,CRC32C,None", "CRC32C"},
        {"DataDigest", "MD5", "Reject"},
        {"MaxConnections", "1", "1"},
        {"MaxConnections", "100", "8"},
        {"MaxConnections", "0", "Reject"},
        {"InitialR2T", "No", "No"},
        {"InitialR2T", "Yes", "Yes"},
        {"ImmediateData", "No", "No"},
        {"ImmediateData", "Maybe", "Reject"},
        {"MaxBurstLength", "16776192", "4194304"},
        {"MaxBurstLength", "511", "Reject"},
        {"FirstBurstLength", "0x100000", "262144"},
        {"DefaultTime2Wait", "2", "2"},
        {"DefaultTime2Wait", "0", "0"},
        {"DefaultTime2Retain", "20", "0"},
        {"MaxOutstandingR2T", "16", "1"},
        {"ErrorRecoveryLevel", "2", "0"},
        {"DataPDUInOrder", "No", "Yes"},
        {"DataSequenceInOrder", "No", "Yes"},
        {"IFMarker", "Yes", "No"},
        {"OFMarkInt", "1~9", "Reject"},
        {"TaskReporting", "FastAbort,RFC3720", "RFC3720"},
        {"X-com.example.key", "1", "NotUnderstood"},
    };
    for (const auto& [name, offer, result] : cases) {
        std::string reply;
        EXPECT_TRUE(KeyNegotiation().answer({{name, offer}}, reply));
        EXPECT_EQ(reply, std::string(name).append("=").append(result).append(1, '\0')) << offer;
    }
}

TEST(KeyNegotiation, KeepsTheFirstBurstWithinABurst) {
    std::string reply;
    EXPECT_TRUE(KeyNegotiation().answer({{"FirstBurstLength", "65536"}, {"MaxBurstLength", "4096"}}, reply));
    EXPECT_EQ(reply, "MaxBurstLength=4096\0FirstBurstLength=4096\0"s);
}

TEST(KeyNegotiation, RefusesARepeatedKeyAndAnImpossibleSegmentLength) {
    std::string reply;
    EXPECT_FALSE(KeyNegotiation().answer({{"InitialR2T", "No"}, {"InitialR2T", "No"}}, reply));
    EXPECT_FALSE(KeyNegotiation().answer({{"MaxRecvDataSegmentLength", "0"}}, reply));
}

TEST(CommandWindow, TakesEachNumberOnceAndOnlyInsideTheWindow) {
    CommandWindow window(0xFFFFFFFF);
    Header header;
    window.advertise(header, 128);
    EXPECT_EQ(base::be32(header.bytes, 32), 126U);
    EXPECT_FALSE(window.accept(127));
    EXPECT_FALSE(window.accept(0xFFFFFFFE));
    EXPECT_TRUE(window.accept(0));
    EXPECT_FALSE(window.accept(0));
    EXPECT_EQ(window.expected(), 0xFFFFFFFF);
    EXPECT_TRUE(window.accept(0xFFFFFFFF));
    EXPECT_EQ(window.expected(), 1U);
    window.advertise(header, 4);
    EXPECT_EQ(base::be32(header.bytes, 32), 126U) << "the window never shrinks";
}

TEST(TextExchange, JoinsAContinuedRequestUpToTheLimit) {
    const auto first_value = [](const TextKeys& keys) { return keys.at(0).value; };
    TextExchange exchange;
    const Header first = Header::make(Opcode::text_request, 7, continue_flag).set(Field::transfer_tag, no_tag);
    const Header more = exchange.respond(first, "Key=va", 512, first_value).value().header;
    EXPECT_EQ(more.flags(), 0);
    Header rest = Header::make(Opcode::text_request, 7).set(Field::transfer_tag, more.get(Field::transfer_tag));
    EXPECT_EQ(exchange.respond(rest, "lue\0"s, 512, first_value).value().text, "value");
    EXPECT_FALSE(exchange.respond(rest, "", 512, first_value)) << "that transfer tag is spent";
    EXPECT_FALSE(exchange.respond(first, std::string(limits::text_bytes + 1, 'x'), 512, first_value));
}

TEST(SettingsIndex, SpellsNamesOneWay) {
    EXPECT_EQ(canonical_name("IQN.2026-01.Test:A"), "iqn.2026-01.test:a");
    EXPECT_EQ(canonical_name("EUI.02004567a425678d"), "eui.02004567A425678D");
}

TEST(SettingsIndex, TellsAddressesThatAHostCanUse) {
    const Portal behind_nat{{"10.0.0.5", 3260}, base::Endpoint{"198.51.100.7", 13260}};
    const Target target{.name = "iqn.a",
                        .portal_groups = {{1, {{{"0.0.0.0", 3260}}, {{"::", 3260}}}}, {2, {behind_nat}}}};
    const SettingsIndex index({.targets = {target}});
    const FakePorts ports;
    EXPECT_EQ(index.send_targets("All", {"iqn.h"}, {"192.0.2.1", 3260}, ports),
              "TargetName=iqn.a\0TargetAddress=192.0.2.1:3260,1\0TargetAddress=198.51.100.7:13260,2\0"s);
    EXPECT_EQ(index.send_targets("iqn.a", {"iqn.h"}, {"2001:db8::1", 3260}, ports),
              "TargetName=iqn.a\0TargetAddress=[2001:db8::1]:3260,1\0TargetAddress=198.51.100.7:13260,2\0"s);
    EXPECT_EQ(portal_group_at(target, {"10.0.0.5", 3260}), 2);
    EXPECT_EQ(portal_group_at(target, {"10.0.0.6", 3260}), 1);
    EXPECT_FALSE(portal_group_at(target, {"10.0.0.5", 3261}));
}

// Returns the status that ends a login made of these requests, each a flags byte and a text, or 0 if none ends it.
unsigned status_after(const std::vector<std::pair<std::uint8_t, std::string>>& requests, bool requires_chap = false) {
    const base::Endpoint local{"192.0.2.1", 3260};
    const SettingsIndex index(
        {.targets = {{.name = "iqn.t", .requires_chap = requires_chap, .portal_groups = {{1, {{local}}}}}}});
    LoginPhase login(local, local);
    for (const auto& [flags, text] : requests) {
        Header header{{0x43, flags}};
        base::put24(header.bytes, 5, text.size());
        if (auto begun = login.begin(header); !begun) return static_cast<unsigned>(begun.error().status);
        if (auto ended = login.finish(header, text, index); !ended) return static_cast<unsigned>(ended.error().status);
    }
    return 0;
}

const std::string names = "InitiatorName=iqn.h\0TargetName=iqn.t\0"s;

TEST(LoginStages, RefuseWhatIsMalformed) {
    EXPECT_EQ(status_after({{0x44, names.substr(0, 9)}, {0x87, names.substr(9)}}), 0U);
    EXPECT_EQ(status_after({{0x87, "TargetName=iqn.t\0"s}}), 0x0207U);
    EXPECT_EQ(status_after({{0x87, "InitiatorName=iqn.h\0"s}}), 0x0207U);
    EXPECT_EQ(status_after({{0x87, names + "SessionType=Other\0"s}}), 0x0209U);
    EXPECT_EQ(status_after({{0x87, "InitiatorName=a,i,0x1\0TargetName=iqn.t\0"s}}), 0x0200U);
    EXPECT_EQ(status_after({{0x87, "InitiatorName=" + std::string(224, 'a') + '\0'}}), 0x0200U);
    for (const int flags : {0x82, 0x84, 0x85, 0x8B, 0x0C, 0xC7}) {
        EXPECT_EQ(status_after({{flags, names}}), 0x0200U) << flags;
    }
    EXPECT_EQ(status_after({{0x81, names}, {0x81, ""}}), 0x0200U);
    EXPECT_EQ(status_after({{0x81, names}, {0x87, "InitiatorName=iqn.other\0"s}}), 0x0200U);
    EXPECT_EQ(status_after({{0x87, std::string(8193, 'x')}}), 0x0200U);
    EXPECT_EQ(status_after({9, {0x44, std::string(8192, 'x')}}), 0x0200U);
    EXPECT_EQ(status_after({257, {0x44, ""}}), 0x0200U);
}

TEST(LoginStages, CannotBeSkippedWhenChapIsRequired) {
    const std::string chap = names + "AuthMethod=CHAP,None\0"s;
    EXPECT_EQ(status_after({{0x87, names}}, true), 0x0201U);
    EXPECT_EQ(status_after({{0x81, names}}, true), 0x0201U);
    EXPECT_EQ(status_after({{0x83, names + "AuthMethod=None\0"s}}, true), 0x0201U);
    EXPECT_EQ(status_after({{0x81, chap}, {0x87, ""}}, true), 0x0200U);
    EXPECT_EQ(status_after({{0x81, chap}, {0x83, ""}}, true), 0x0201U);
    EXPECT_EQ(status_after({{0x81, chap}, {0x81, "AuthMethod=None\0"s}}, true), 0x0200U);
    EXPECT_EQ(status_after({{0x81, chap}, {0x83, "CHAP_N=iqn.h\0CHAP_R=0x00\0"s}}, true), 0x0201U);
    EXPECT_EQ(status_after({{0x81, chap}, {0x01, "CHAP_A=5\0"s}, {0x83, ""}}, true), 0x0201U);
    EXPECT_EQ(status_after({{0x81, chap}, {0x01, "CHAP_A=1,9\0"s}}, true), 0x0201U);
}

}  // namespace
}  // namespace target
