// What a host can reach: the units in its views, and no byte of anything else.

#include <sys/socket.h>

#include <bit>
#include <filesystem>

#include "tests/e2e/disk/hosts.hpp"

namespace e2e {
namespace {

constexpr unsigned hidden_lun = 5;
constexpr unsigned unused_lun = 6;
constexpr const char* no_such_unit = "5/25/00";
const std::string unused_guid = "600000000000000000000000000000EE";
const HostOptions insider_name{"iqn.2026-01.test:insider"};

// Each command that the disk says it has, with `length` where a CDB of its size has one (SPC-4, 4.2.2 and 6.35).
std::vector<ByteVector> every_cdb(Host& host, std::uint8_t length) {
    const ByteVector list = host.must(query("A3 0C 00 00 0000 0000FFFF 00 00"));
    std::vector<ByteVector> cdbs;
    for (std::size_t at = 4; at < list.size(); at += 8) {
        ByteVector cdb(base::be16(list, at + 6));
        cdb[0] = list[at];
        cdb[1] = list[at + 3];
        cdb[std::map<std::size_t, std::size_t>{{6, 4}, {10, 8}, {12, 9}, {16, 13}}.at(cdb.size())] = length;
        cdbs.push_back(cdb);
    }
    EXPECT_GT(cdbs.size(), 50U);
    return cdbs;
}

// Every VPD, mode and log page that there could be, and the other commands that return data, at their longest.
std::vector<ByteVector> every_query() {
    std::vector<ByteVector> cdbs;
    for (unsigned number = 0; number < 256; ++number) {
        const auto page = static_cast<std::uint8_t>(number);
        cdbs.push_back({0x12, 1, page, 0xFF, 0xFF, 0});
        cdbs.push_back({0x1A, 0, page, 0, 0xFF, 0});
        cdbs.push_back({0x5A, 0x10, page, 0xFF, 0, 0, 0, 0xFF, 0xFF, 0});
        cdbs.push_back({0x4D, 0, page, 0, 0, 0, 0, 0xFF, 0xFF, 0});
    }
    for (const char* cdb :
         {"12 00 00 FFFF 00", "03 01 0000 FF 00", "A0 00 02 000000 0000FFFF 00 00", "A3 2A 00000000 0000FFFF 00 00",
          "A3 0C 80 00 0000 0000FFFF 00 00", "A3 0C 81 28 0000 0000FFFF 00 00", "5E 03 0000000000 FFFF 00",
          "9E 10 0000000000000000 0000FFFF 00 00", "9E 12 0000000000000000 0000FFFF 00 00"}) {
        cdbs.push_back(hex(cdb));
    }
    return cdbs;
}

bool holds(const ByteVector& bytes, const ByteVector& part) {
    return base::text_of(bytes).find(base::text_of(part)) != std::string_view::npos;
}

// Both hosts see `common`. Only the insider sees `hidden`, through either node.
class Outsider : public ThroughNode {
protected:
    Outsider() {
        for (const unsigned each : {0U, 1U}) {
            pair[each].must({"stmfadm", "remove-view", "-a", "-l", hidden.guid});
            pair[each].must({"stmfadm", "create-hg", "insiders"});
            pair[each].must({"stmfadm", "add-hg-member", "-g", "insiders", insider_name.name});
            pair[each].must({"stmfadm", "add-view", "-h", "insiders", "-n", std::to_string(hidden_lun), hidden.guid});
            insiders[each].lun = hidden_lun;
            insiders[each].must(write_block(1));
        }
    }

    void expect_undisturbed() {
        for (Host& insider : insiders) EXPECT_EQ(insider.run_once(test_unit_ready()).text(), "good");
        EXPECT_TRUE(same(file_bytes(hidden.path, 0, mib), join({pattern(512, 1), ByteVector(mib - 512)})));
        EXPECT_EQ(pair.await_owner(hidden), 0U);
    }

    // Whatever it sends, it is told what it would be at a LUN that nobody has.
    void expect_kept_out(Host& host) {
        const auto answer_at = [&](unsigned lun, const Command& command) {
            host.lun = lun;
            const Reply reply = host.run(command);
            return std::pair(reply.text(), reply.data);
        };
        std::vector<Command> commands{vpd(0x80), vpd(0x83), register_key(9), unmap({{0, 8}}),
                                      set_port_groups({{State::optimized, 1}})};
        host.lun = 0;
        for (const ByteVector& cdb : every_cdb(host, 1)) commands.push_back({cdb, 512});
        for (const ByteVector& cdb : every_cdb(host, 1)) commands.push_back({cdb, 0, pattern(512, 9)});
        for (const Command& command : commands) {
            EXPECT_EQ(answer_at(hidden_lun, command), answer_at(unused_lun, command)) << base::to_hex(command.cdb);
        }
        EXPECT_EQ(answer_at(hidden_lun, read_block()).first, no_such_unit);
        EXPECT_EQ(answer_at(hidden_lun, write_block(9)).first, no_such_unit);
        EXPECT_EQ(answer_at(hidden_lun, inquiry()).second.at(0), 0x7F);
        EXPECT_EQ(answer_at(0, report_luns()).second, hex("00000008 00000000 0000000000000000"));

        for (const Segment& segment : {Segment{0, 1, 0, 0, 1}, Segment{1, 0, 0, 0, 1}, Segment{1, 1, 0, 1, 1}}) {
            const auto answer = answer_at(0, extended_copy({common.guid, hidden.guid}, {segment}));
            EXPECT_EQ(answer.first, "A/0D/02");
            EXPECT_EQ(answer, answer_at(0, extended_copy({common.guid, unused_guid}, {segment})));
        }
        EXPECT_EQ(host.must(read_block()), ByteVector(512));
        host.lun = hidden_lun;
        for (const Function function : {Function::lu_reset, Function::clear_task_set, Function::abort_task_set}) {
            EXPECT_EQ(host.wait(host.send(function)).status, 2) << "LUN does not exist";
        }
        EXPECT_EQ(host.wait(host.send(Function::warm_reset)).status, 0);
    }

    const Lu common = pair.add({both_serve});
    const Lu hidden = pair.add({both_serve, "alua=both", "alias=payroll"});
    std::array<Host, 2> insiders{Host(common.urls[0], insider_name), Host(common.urls[1], insider_name)};
};

INSTANTIATE_TEST_SUITE_P(Node, Outsider, either_node);

TEST_P(Outsider, CannotReadWriteOrCopyIt) {
    Host outsider(common.urls[node]);
    expect_kept_out(outsider);
    expect_undisturbed();
}

TEST_P(Outsider, CannotResetIt) {
    // A reset or the end of its session would release this.
    Host& holder = insiders[node];
    holder.must(plain("16 0000000000"));
    for (const raw::Management function : {raw::lu_reset, raw::warm_reset, raw::cold_reset}) {
        SCOPED_TRACE(function);
        RawHost outsider(common.urls[node]);
        outsider.manage(outsider.management(function, hidden_lun));
        if (function == raw::cold_reset) {
            EXPECT_TRUE(outsider.closed_by_target());
            ReadyHost(common.urls[node]).must(read_block());
        }
        EXPECT_EQ(holder.run_once(test_unit_ready()).text(), "good");
        EXPECT_EQ(insiders[other_node].run_once(read_block()).text(), conflict);
    }
}

TEST_P(Outsider, CannotLearnOfIt) {
    ReadyHost outsider(common.urls[node]);
    insiders[node].must(register_key(7));
    pair[0].must({"stmfadm", "modify-lu", "-s", "32M", hidden.guid});
    pair.takeover(1, hidden);
    EXPECT_EQ(outsider.attentions(), Words{});
    for (const ByteVector& cdb : every_query()) {
        const ByteVector data = outsider.run({cdb, 0xFFFF}).data;
        for (const ByteVector& sign : {hex(hidden.guid), ascii(hidden.guid), ascii("payroll"), ascii("insider")}) {
            EXPECT_FALSE(holds(data, sign)) << base::to_hex(cdb);
        }
    }
    EXPECT_TRUE(holds(insiders[node].must(vpd(0x83)), hex(hidden.guid)));
    pair[1].must({"stmfadm", "delete-lu", hidden.guid});
    EXPECT_EQ(outsider.attentions(), Words{});
}

TEST_P(Outsider, IsWhatAHostBecomesWhenItsViewGoes) {
    const std::string name = "iqn.2026-01.test:leaver";
    pair[node].must({"stmfadm", "add-hg-member", "-g", "insiders", name});
    Host leaver(common.urls[node], {name});
    leaver.must(extended_copy({hidden.guid}, {{0, 0, 0, 0, 1}}));
    leaver.lun = hidden_lun;
    EXPECT_EQ(leaver.must(read_block()), pattern(512, 1));
    pair[node].must({"stmfadm", "remove-hg-member", "-g", "insiders", name});
    expect_kept_out(leaver);
    expect_undisturbed();

    pair[node].must({"stmfadm", "remove-view", "-a", "-l", hidden.guid});
    expect_kept_out(insiders[node]);
    EXPECT_EQ(insiders[other_node].run_once(read_block()).data, pattern(512, 1));
}

TEST_P(Outsider, FinishesNoWriteThatItBeganWhileItHadTheView) {
    RawHost host(common.urls[node]);
    const std::array late_data{host.begin(write_block(9)), host.begin(write_block(9))};
    pair[node].must({"stmfadm", "remove-view", "-a", "-l", common.guid});
    EXPECT_EQ(host.status_after(late_data[0]), 2);
    // Nor does it land on the unit that has taken the LUN.
    const std::string path = pair.folder().sparse_file("successor.img", mib);
    pair[node].must({"stmfadm", "add-view", "-n", "0", pair[node].create_lu({path})});
    EXPECT_EQ(host.status_after(late_data[1]), 2);
    for (const std::string& file : {common.path, path}) EXPECT_EQ(file_bytes(file, 0, 512), ByteVector(512));
}

// Each daemon has one core, and so one stock of buffers, which a neighbour fills with a marker before each command.
class Buffers : public testing::TestWithParam<unsigned> {
protected:
    explicit Buffers(bool faulty = false)
        : pair({.faulty = faulty, .adjust = [](unsigned, support::NodeOptions& options) {
                    options.launch.prepare = support::keep_to_one_core;
                }}) {
        // The disk is larger than its file, which ends in the middle of a block.
        pair[0].must({"stmfadm", "modify-lu", "-s", "4M", own.guid});
        host.attentions();
        EXPECT_EQ(host.ask(write_16(0, pattern(mib, 1))).status, 0);
        std::filesystem::resize_file(own.path, mib + 100);
    }

    void dirty(std::size_t up_to_bytes, std::uint8_t marker) {
        for (std::size_t bytes = 4096; bytes <= up_to_bytes; bytes *= 2) {
            neighbour.must(write_16(0, ByteVector(bytes, marker)));
            neighbour.must(read_16(0, bytes));
        }
    }

    // Looks at the next PDU as it travels.
    void expect_zero_padding() {
        ByteVector bytes(48);
        ASSERT_EQ(::recv(host.socket(), bytes.data(), bytes.size(), MSG_PEEK | MSG_WAITALL), 48);
        const std::size_t size = base::be24(bytes, 5);
        if (size % 4 == 0 || size > 16384) return;
        bytes.resize(48 + (size + 3) / 4 * 4);
        ASSERT_EQ(::recv(host.socket(), bytes.data(), bytes.size(), MSG_PEEK | MSG_WAITALL), std::ssize(bytes));
        EXPECT_TRUE(base::all_zero(base::Bytes(bytes).subspan(48 + size)));
        ++paddings_seen;
    }

    raw::Outcome ask_once(const Command& command) {
        const raw::Pdu pdu = host.pdu_of(command);
        host.send(pdu);
        expect_zero_padding();
        return host.finish(pdu, command.out);
    }

    // A byte that came from an old buffer would change with the marker.
    raw::Outcome ask(const Command& command, std::size_t buffer_bytes = 4096) {
        std::array<raw::Outcome, 2> outcomes;
        for (const unsigned round : {0U, 1U}) {
            do {
                dirty(buffer_bytes, markers.at(round));
                outcomes[round] = ask_once(command);
            } while (outcomes[round].sense >> 16 == 6);
        }
        EXPECT_TRUE(outcomes[0].data == outcomes[1].data && outcomes[0].last.data == outcomes[1].last.data)
            << base::to_hex(command.cdb);
        return outcomes[1];
    }

    // The disk's bytes as far as the host wanted them, or an error and none.
    void expect_reads(const ByteVector& disk, bool good) {
        for (const std::size_t bytes : {512U, 4096U, 8704U, 128U << 10}) {
            for (const std::size_t lba : {std::size_t{1}, (mib - bytes / 2) / 512, 3 * mib / 512}) {
                for (const std::size_t wanted : {bytes, bytes - 3, bytes + 1000}) {
                    SCOPED_TRACE(testing::Message() << bytes << " bytes at block " << lba << " into " << wanted);
                    const raw::Outcome outcome = ask({read_16(lba, bytes).cdb, wanted}, std::bit_ceil(bytes));
                    ASSERT_EQ(outcome.status == 0, good);
                    EXPECT_TRUE(same(outcome.data, part(disk, lba * 512, good ? std::min(bytes, wanted) : 0)));
                }
            }
        }
    }

    static constexpr std::array<std::uint8_t, 2> markers{0xA5, 0x5A};
    const ByteVector content = join({pattern(mib, 1), ByteVector(3 * mib)});
    Pair pair;
    // With the cache on, nothing here waits for a flush.
    const Lu own = pair.add({both_serve, "wcd=false"}, 0, "1M");
    const Lu neighbours = pair.add({both_serve, "wcd=false"});
    RawHost host{own.urls[GetParam()]};
    ReadyHost neighbour{neighbours.urls[GetParam()], insider_name};
    unsigned paddings_seen = 0;
};

INSTANTIATE_TEST_SUITE_P(Node, Buffers, either_node);

TEST_P(Buffers, ShowInNoAnswerToAnyCommand) {
    std::vector<ByteVector> cdbs = every_cdb(neighbour, 7);
    for (const ByteVector& cdb : every_cdb(neighbour, 0xFF)) cdbs.push_back(cdb);
    for (const ByteVector& cdb : every_query()) {
        if (ask_once({cdb, 0xFFFF}).status == 0) cdbs.push_back(cdb);
    }
    // Those that should bring data bring none, and ask for some instead.
    unsigned answers = 0;
    for (const ByteVector& cdb : cdbs) answers += ask({cdb, mib}).data.empty() ? 0U : 1U;
    EXPECT_GT(answers, 60U);
    for (const std::size_t wanted : {1U, 2U, 3U, 35U}) ask({inquiry().cdb, wanted});
    EXPECT_GT(paddings_seen, 20U);
    EXPECT_TRUE(same(file_bytes(own.path, 0, mib), pattern(mib, 1)));
}

TEST_P(Buffers, ReachNoDiskThroughAWriteThatBringsTooLittle) {
    for (const ByteVector& cdb : every_cdb(neighbour, 8)) {
        for (const std::size_t bytes : {100U, 512U}) {
            dirty(8192, markers[0]);
            ask_once({cdb, 0, ByteVector(bytes)});
            const ByteVector disk = file_bytes(own.path, 0, 4096);
            ASSERT_FALSE(holds(disk, ByteVector(4, markers[0]))) << base::to_hex(cdb);
        }
    }
    EXPECT_EQ(file_bytes(own.path, 0, 512), ByteVector(512));
}

TEST_P(Buffers, ShowInNoReadAtTheEndOfAFileOrOfOneThatWasCutShort) {
    expect_reads(content, true);
    std::filesystem::resize_file(own.path, mib / 2 + 100);
    EXPECT_EQ(ask(read_16(0, mib), mib).data, ByteVector());
    expect_reads(content, false);
}

class BuffersOfAFaultyStore : public Buffers {
protected:
    BuffersOfAFaultyStore() : Buffers(true) {}
};

INSTANTIATE_TEST_SUITE_P(Node, BuffersOfAFaultyStore, either_node);

TEST_P(BuffersOfAFaultyStore, ShowInNoShortOrFailedRead) {
    pair.faults(0).shorten_transfers(3001);
    expect_reads(content, true);
    for (const unsigned node : {0U, 1U}) pair.faults(node).fail(Call::read, own.path, EIO);
    expect_reads(content, false);
}

}  // namespace
}  // namespace e2e
