#pragma once

#include "tests/e2e/disk/commands.hpp"

namespace fuzz {

// Rows of commands that work, as the tests of the disk lay them out.
inline std::vector<std::vector<e2e::Command>> command_rows() {
    using namespace e2e;
    const ByteVector block = ascii("data", 512);
    const std::string guid = "6025453011223344556677889900000";
    const ByteVector other_host = transport_id("iqn.2026-01.test:b,i,0x00023d0000ab");
    return {
        {query("12 00 00 00FF 00"), query("12 01 83 00FF 00"), query("12 01 B0 00FF 00"), query("03 00 0000 FF 00")},
        {query("1A 00 3F 00 FF 00"), query("5A 10 08 00 000000 00FF 00"), query("4D 00 6F 00 000000 00FF 00")},
        {query("A0 00 00 000000 00001000 0000"), query("A3 0C 80 000000 00001000 0000")},
        {query("A3 2A 00 000000 00001000 0000"), {hex("A4 0A 00000000 00000008 0000"), 0, hex("00000000 00 00 0000")}},
        {mode_select(control_page(true, true), true), mode_select(caching_page(false))},
        {{hex("15 10 0000 18 00"), 0, join({ByteVector(4), caching_page(false)})}},
        {on_blocks(0x8A, 8, 1, 1, block), {on_blocks(0x88, 0, 1, 1).cdb, 512}, on_blocks(0x8F, 2, 1, 1, block)},
        {on_blocks(0x8E, 2, 1, 1, block), compare_and_write(1, block, block), on_blocks(0x8B, 0, 1, 1, block)},
        {write_same(0, 16, block), unmap({{0, 8}, {9, 1}}), get_lba_status(0), write_same(8, 8, {}, unmap_bit | 1)},
        {extended_copy({guid + "0"}, {{0, 0, 0, 8, 8}}), query("84 00 07 00000000000000 00000100 0000")},
        {extended_copy({guid + "0", guid + "1"}, {{0, 1, 0, 8, 8}, {1, 0, 8, 0, 8}}, 0)},
        {register_key(1), reserve(1, 5), read_full_status(), read_reservation(), release(1, 5), read_keys()},
        {register_key(1, aptpl | all_tg_pt), reserve(1, 7), reserve_out(Action::preempt_and_abort, 1, 0, 3)},
        {register_key(1), reserve(1, 1), register_and_move(1, 2, 1, other_host), reserve_out(Action::clear, 1, 0)},
        {plain("16 00 00 00 00 00"), plain("17 00 00 00 00 00")},
    };
}

}  // namespace fuzz
