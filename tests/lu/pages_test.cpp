#include <gtest/gtest.h>

#include "lu/spc/inquiry.hpp"
#include "lu/spc/reports.hpp"
#include "tests/lu/rig.hpp"

// These tests cover what the disk reports about itself.
namespace lu_test {
namespace {

TEST(Inquiry, StandardData) {
    Disk disk;
    EXPECT_EQ(disk.must(inquiry()), join({hex("00 00 06 12 5B 18 10 02"), ascii("TWINSTARDisk            1.0 ", 50),
                                          hex("00A0 0960 0460 04C0"), ByteVector(30)}));
    disk.record.properties.alua = scsi::AluaMode::both;
    disk.record.properties.vendor = "SUN";
    EXPECT_EQ(disk.must(query("12 00 00 0010 00")), join({hex("00 00 06 12 5B 38 10 02"), ascii("SUN     ")}));
    EXPECT_EQ(disk.must(query("12 00 00 0000 00")), ByteVector());
    for (const char* cdb : {"12 00 80 00FF 00", "12 02 00 00FF 00", "12 01 81 00FF 00"}) {
        EXPECT_EQ(disk.result(query(cdb)), "5/24/00") << cdb;
    }
}

TEST(Inquiry, OfALunWithNoDisk) {
    EXPECT_EQ(*lu::inquiry_of_nothing({0x12, 0, 0, 0, 16}), join({hex("7F 00 06 12 5B 00 10 02"), ascii("TWINSTAR")}));
    EXPECT_EQ(*lu::inquiry_of_nothing({0x12, 1, 0, 0, 255}), hex("7F 00 0001 00"));
    EXPECT_EQ(lu::inquiry_of_nothing({0x12, 1, 0x83, 0, 255}).error(), (scsi::Sense{5, 0x25, 0}));
}

TEST(Vpd, SmallPages) {
    Disk disk;
    EXPECT_EQ(disk.must(vpd(0x00)), hex("00 00 0008 00 80 83 85 B0 B1 B2 D0"));
    EXPECT_EQ(disk.must(vpd(0x80)), join({hex("00 80 0020"), ascii(guid)}));
    EXPECT_EQ(disk.must(vpd(0x85)), hex("00 85 0000"));
    EXPECT_EQ(disk.must(vpd(0xB1)), join({hex("00 B1 003C"), ByteVector(60)}));
    EXPECT_EQ(disk.must(vpd(0xB2)), hex("00 B2 0004 00 E4 02 00"));

    disk.record.properties.serial = "S1";
    disk.record.properties.management_url = "http://a http://bc";
    EXPECT_EQ(disk.must(vpd(0x80)), hex("00 80 0002 53 31"));
    EXPECT_EQ(disk.must(vpd(0x85)),
              join({hex("00 85 0020 0000 000C"), ascii("http://a", 12), hex("0000 000C"), ascii("http://bc", 12)}));
}

TEST(Vpd, NamesHaveTheAliasButNoPath) {
    Disk disk;
    disk.record.properties.alias = disk.record.path = "/srv/disk.img";
    EXPECT_EQ(disk.must(vpd(0xD0)), join({hex("00 D0 0018"), ascii("TWINSTAR"), hex(guid)}));
    disk.record.properties.alias = "web";
    EXPECT_EQ(disk.must(vpd(0xD0)), join({hex("00 D0 001B"), ascii("TWINSTAR"), hex(guid), ascii("web")}));
}

TEST(Vpd, Identification) {
    Disk disk;
    disk.origin.relative_port = 0x8001;
    disk.origin.node = 1;
    const ByteVector ids = join({hex("01 03 00 10"), hex(guid), hex("51 94 00 04 0000 8001  51 95 00 04 0000 0001")});
    const ByteVector names = join({hex("53 98 00 20"), ascii("iqn.2026-01.test:t1,t,0x0001", 32), hex("53 A8 00 14"),
                                   ascii("iqn.2026-01.test:t1", 20)});
    EXPECT_EQ(disk.must(vpd(0x83)), join({hex("00 83 0060"), ids, names}));
    disk.record.properties.group = 0x0102;
    EXPECT_EQ(disk.must(vpd(0x83)), join({hex("00 83 0068"), ids, hex("01 06 00 04 0000 0102"), names}));
}

TEST(Vpd, BlockLimits) {
    Disk disk;
    EXPECT_EQ(disk.must(vpd(0xB0)),
              join({hex("00 B0 003C 00 FF 0008 00002000 00000800 00002000"),
                    hex("00100000 00000100 00000008 80000000 0000000000008000"), ByteVector(20)}));
    disk.record.properties.block_bytes = 32768;
    EXPECT_EQ(disk.must(vpd(0xB0)),
              join({hex("00 B0 003C 00 40 0001 00000080 00000020 00000080"),
                    hex("00004000 00000100 00000001 80000000 0000000000000200"), ByteVector(20)}));
}

TEST(Capacity, InBothForms) {
    Disk disk;
    const Command short_form = query("25 00 00000000 0000 00 00");
    EXPECT_EQ(disk.must(short_form), hex("00007FFF 00000200"));
    EXPECT_EQ(disk.must(read_capacity_16()), join({hex("0000000000007FFF 00000200 00 03 C000"), ByteVector(16)}));
    disk.record.properties.size_bytes = 32ULL << 40;
    disk.record.properties.block_bytes = 4096;
    EXPECT_EQ(disk.must(short_form), hex("FFFFFFFF 00001000"));
    EXPECT_EQ(disk.must(read_capacity_16()), join({hex("00000001FFFFFFFF 00001000 00 00 C000"), ByteVector(16)}));
    EXPECT_EQ(part(disk.must(query("1A 00 08 00 FF 00")), 4, 8), hex("FFFFFFFF 00001000"));
}

const ByteVector exceptions_page = hex("9C 0A 08 00 00000000 00000000");

ByteVector page_of(Disk& disk, std::uint8_t control_and_code) {
    const ByteVector data = disk.must(mode_sense_10(control_and_code));
    return part(data, 8, data.size() - 8);
}

TEST(ModeSense, GivesEveryPageBehindEachHeader) {
    Disk disk;
    const ByteVector pages = join({caching_page(true), control_page(false, false), exceptions_page});
    EXPECT_EQ(disk.must(query("1A 00 3F 00 FF 00")), join({hex("37 00 10 08 00008000 00000200"), pages}));
    EXPECT_EQ(disk.must(query("1A 08 3F FF FF 00")), join({hex("2F 00 10 00"), pages}));
    EXPECT_EQ(disk.must(query("5A 10 3F 00 000000 00FF 00")),
              join({hex("0042 00 10 01 00 0010  0000000000008000 00000000 00000200"), pages}));
    EXPECT_EQ(page_of(disk, 0x7F), join({caching_page(true), hex("8A 0A 04 00 08 00 0000 0000 0000"),
                                         hex("9C 0A 00 00 00000000 00000000")}));
    EXPECT_EQ(disk.result(query("1A 00 01 00 FF 00")), "5/24/00");
    EXPECT_EQ(disk.result(query("1A 00 0A 01 FF 00")), "5/24/00");
    disk.record.properties.write_protect = true;
    EXPECT_EQ(disk.must(query("1A 00 3F 00 04 00")), hex("37 00 90 08"));
}

TEST(ModeSelect, KeepsCurrentSavedAndDefaultValuesApart) {
    Disk disk;
    disk.must(mode_select(control_page(true, false), true));
    EXPECT_EQ(disk.told(), Words{"** 2A/01"});
    disk.must(mode_select(join({control_page(false, true), caching_page(false)})));
    EXPECT_EQ(page_of(disk, 0x0A), control_page(false, true));
    EXPECT_EQ(page_of(disk, 0x8A), control_page(false, false));
    EXPECT_EQ(page_of(disk, 0xCA), control_page(true, false));
    EXPECT_EQ(page_of(disk, 0x08), caching_page(false));
    disk.must(mode_select(join({caching_page(false), exceptions_page})));
    EXPECT_EQ(disk.told(), Words{});

    disk.manage(scsi::Function::lu_reset);
    EXPECT_EQ(disk.told(), Words{"** 29/03"});
    EXPECT_EQ(disk.aborted(), Words{"**"});
    EXPECT_EQ(page_of(disk, 0x3F), join({caching_page(true), control_page(true, false), exceptions_page}));
}

TEST(ModeSelect, CannotTurnOnACacheThatTheOperatorHasOff) {
    Disk disk;
    disk.record.owner.paired = true;
    EXPECT_EQ(page_of(disk, 0x08), caching_page(false));
    EXPECT_EQ(page_of(disk, 0x48), caching_page(false));
    EXPECT_EQ(disk.result(mode_select(caching_page(true))), "5/26/00");
    disk.record.properties.write_cache_disabled = false;
    EXPECT_EQ(page_of(disk, 0x08), caching_page(true));
}

TEST(ModeSelect, ChangesAllOrNothing) {
    Disk disk;
    const ByteVector good = control_page(true, true);
    const auto short_form = [](const char* cdb, const char* header, const ByteVector& pages) {
        return Command{hex(cdb), 0, join({hex(header), pages})};
    };
    const std::pair<Command, const char*> refused[] = {
        {mode_select(join({good, hex("1C 0A 00 00 00000000 00000000")})), "5/26/00"},  // DEXCPT cannot be changed.
        {mode_select(join({good, hex("01 02 00 00")})), "5/26/00"},
        {mode_select(join({good, hex("08 02 00 00")})), "5/26/00"},
        {mode_select(join({good, hex("4A F1 0004 00000000")})), "5/26/00"},  // This is a subpage.
        {mode_select(join({good, hex("08 12 00")})), "5/1A/00"},
        {short_form("15 00 0000 10 00", "00000000", good), "5/24/00"},
        {short_form("15 10 0000 03 00", "000000", {}), "5/1A/00"},
        {short_form("15 10 0000 18 00", "00000008 00008000 00001000", good), "5/26/00"},
        {short_form("15 10 0000 18 00", "00000008 00004000 00000200", good), "5/26/00"},
    };
    for (const auto& [command, sense] : refused) {
        EXPECT_EQ(disk.result(command), sense) << base::to_hex(command.out);
        EXPECT_TRUE(disk.record == new_record());
    }
    EXPECT_EQ(disk.result(plain("15 10 0000 00 00")), "good");
    EXPECT_EQ(disk.result(short_form("15 10 0000 18 00", "00000008 00000000 00000200", good)), "good");
    EXPECT_EQ(disk.run(query("12 01 81 00FF 00")).data, hex("0010 72 05 24 00 000000 08 02 06 0000 C0 0002 00"));
}

TEST(SupportedOpcodes, ListsWhatIsServed) {
    Disk disk;
    const ByteVector all = disk.must(query("A3 0C 00 00 0000 0000FFFF 00 00"));
    EXPECT_EQ(base::be32(all, 0), all.size() - 4);
    EXPECT_EQ(part(all, 4, 16), hex("00 00 0000 00 00 0006  03 00 0000 00 00 0006"));
    const auto lists = [](const ByteVector& data, const char* descriptor) {
        return base::text_of(data).find(base::text_of(hex(descriptor))) != std::string::npos;
    };
    EXPECT_TRUE(lists(all, "9E 00 0012 00 01 0010"));
    EXPECT_TRUE(lists(all, "5F 00 0007 00 01 000A"));
    EXPECT_FALSE(lists(all, "A4 00 000A 00 01 000C"));

    disk.record.properties.alua = scsi::AluaMode::both;
    const ByteVector timed = disk.must(query("A3 0C 80 00 0000 0000FFFF 00 00"));
    EXPECT_EQ(timed.size(), 4 + 20 * scsi::commands().size());
    EXPECT_TRUE(lists(timed, "A4 00 000A 00 03 000C  000A 0000 00000000 00000000"));
}

TEST(SupportedOpcodes, DescribesOne) {
    Disk disk;
    const auto one = [](const std::string& option_and_command) {
        return query("A3 0C" + option_and_command + "000000FF 00 00");
    };
    EXPECT_EQ(disk.must(one("01 2A 0000")), hex("00 03 000A  2A F8 FFFFFFFF 00 FFFF 00"));
    EXPECT_EQ(disk.must(one("02 9E 0010")), hex("00 03 0010  9E 10 0000000000000000 FFFFFFFF 00 00"));
    EXPECT_EQ(disk.must(one("83 00 0000")), hex("00 83 0006  00 0000000000  000A 0000 00000000 00000000"));
    for (const char* absent : {"01 04 0000", "02 9E 0011", "02 9E 0110", "02 A4 000A", "03 2A 0001"}) {
        EXPECT_EQ(disk.must(one(absent)), hex("00 01 0000")) << absent;
    }
    for (const char* wrong : {"01 9E 0000", "02 2A 0000", "04 2A 0000"}) {
        EXPECT_EQ(disk.result(one(wrong)), "5/24/00") << wrong;
    }
}

TEST(Reports, Luns) {
    const std::vector<scsi::Lun> luns{1, 256, 16383};
    const auto report = [&](std::uint8_t select, std::uint8_t length) {
        return lu::report_luns({0xA0, 0, select, 0, 0, 0, 0, 0, 0, length}, luns);
    };
    const ByteVector all = hex("00000018 00000000 0001000000000000 4100000000000000 7FFF000000000000");
    EXPECT_EQ(*report(0x00, 255), all);
    EXPECT_EQ(*report(0x11, 255), all);  // ESXi asks with this value.
    EXPECT_EQ(*report(0x02, 16), part(all, 0, 16));
    EXPECT_EQ(*report(0x01, 255), ByteVector(8));
    EXPECT_FALSE(report(0x03, 255));
}

TEST(Reports, RequestSenseHasTheFormatThatIsAskedFor) {
    EXPECT_EQ(lu::request_sense({0x03, 0, 0, 0, 14}, {6, 0x2A, 0x09}), hex("70 00 06 00000000 0A 00000000 2A 09"));
    EXPECT_EQ(lu::request_sense({0x03, 1, 0, 0, 255}, {6, 0x2A, 0x09}), hex("72 06 2A 09 00000000"));
}

TEST(Reports, LogsDefectsAndCopyParameters) {
    Disk disk;
    EXPECT_EQ(disk.must(query("4D 00 40 00 00 0000 00FF 00")), hex("80 00 0002 00 2F"));
    EXPECT_EQ(disk.must(query("4D 00 40 FF 00 0000 00FF 00")), hex("C0 FF 0006 0000 00FF 2F00"));
    EXPECT_EQ(disk.must(query("4D 00 6F 00 00 0000 00FF 00")), hex("AF 00 0008 0000 23 04 00 00 FF 00"));
    for (const char* wrong :
         {"4D 01 40 00 00 0000 00FF 00", "4D 00 4D 00 00 0000 00FF 00", "4D 00 6F 01 00 0000 00FF 00",
          "4D 00 6F 00 00 0001 00FF 00", "37 00 07 00000000 00FF 00"}) {
        EXPECT_EQ(disk.result(query(wrong)), "5/24/00") << wrong;
    }
    EXPECT_EQ(disk.must(query("37 00 1B 00000000 00FF 00")), hex("00 1B 0000"));
    EXPECT_EQ(disk.must(query("B7 0D 00000000 000000FF 00 00")), hex("00 0D 0000 00000000"));
    EXPECT_EQ(disk.must(query("84 03 0000000000000000 000000FF 00 00")),
              hex("0000002A 01 000000 0008 0008 00000400 01000000 00000000 00000000 00000000 0000"
                  "0001 01 09 00 00 000000 02 02 E4"));
}

}  // namespace
}  // namespace lu_test
