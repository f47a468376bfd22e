// A logical unit's metadata, ours and COMSTAR's. A record that is accepted must be fit to store, and to answer from.
#include "lu/metadata.hpp"

#include <numeric>

#include "base/crc32c.hpp"
#include "base/file.hpp"
#include "lu/disk.hpp"
#include "stmf/store/saved_record.hpp"
#include "tests/fuzz/command_seeds.hpp"
#include "tests/fuzz/memory_node.hpp"

namespace fuzz {
namespace {

enum Step : std::uint8_t { slot, bytes, comstar, kinds };

// The layouts are those of docs/reference/formats.md and of tests/scripts/comstar_files_test.py.
constexpr std::size_t slot_bytes = 256U << 10;
constexpr std::size_t comstar_at = 4096;
constexpr std::size_t comstar_header_bytes = 48;

base::ByteVector sealed_slot(std::uint8_t version, std::string_view json) {
    base::Writer out;
    out.text("TWINSTAR").u32(version).u32(json.size()).zeros(12);
    return out.u32(base::crc32c(base::bytes_of(json), base::crc32c(out.view()))).text(json).take();
}

void seal(base::MutableBytes part, std::size_t sum_at) {
    part[sum_at] = 0;
    part[sum_at] = static_cast<std::uint8_t>(std::accumulate(part.begin(), part.end(), 0U));
}

base::ByteVector sealed_comstar(std::string_view area) {
    base::ByteVector out(area.begin(), area.end());
    if (out.size() < comstar_header_bytes) return out;
    seal(base::MutableBytes(out).first(comstar_header_bytes), 47);
    for (base::MutableBytes rest = base::MutableBytes(out).subspan(comstar_header_bytes); rest.size() >= 16;) {
        const std::uint32_t big = base::be32(rest, 8);
        const std::size_t size = std::min<std::size_t>(out[0] == 'S' ? big : __builtin_bswap32(big), rest.size());
        if (size < 16) break;
        seal(rest.first(size), 15);
        rest = rest.subspan(size);
    }
    return out;
}

std::string comstar_step(bool big_endian, bool old, std::uint32_t flags) {
    const std::size_t section_bytes = old ? 80 : 400;
    base::ByteVector area(comstar_header_bytes + section_bytes);
    const auto put = [&](std::size_t at, std::size_t width, std::uint64_t value) {
        for (std::size_t i = 0; i < width; ++i, value >>= 8) area[at + (big_endian ? width - 1 - i : i)] = value & 0xFF;
    };
    const auto put_text = [&](std::size_t at, std::string_view what) {
        std::copy(what.begin(), what.end(), &area[at]);
    };
    put(0, 8, 0x53554E5342444C55);
    put(8, 8, 65536);
    put(16, 8, comstar_at + area.size());
    put(40, 2, 1);
    constexpr std::size_t section = comstar_header_bytes;
    put(section, 8, comstar_at + section);
    put(section + 8, 4, section_bytes);
    put(section + 12, 2, old ? 0 : 1);
    put(section + 16, old ? 8 : 4, old ? 65536 + (1U << 20) : flags);
    put_text(section + (old ? 60 : 96), "`guid of 16bytes");
    if (!old) {
        put_text(section + 24, "ACME    Vault");
        put(section + 48, 8, 1U << 20);
        put(section + 64, 8, 9);
        put(section + 72, 8, 5);
        put(section + 88, 1, 9);
        put(section + 90, 1, 4);
        put_text(section + 368, "mail");
        put_text(section + 373, "SN-7/spare");
    }
    return static_cast<char>(comstar) + text(area);
}

void check_answers(const lu::Record& record) {
    struct Task final : scsi::Task {
        void complete() override {}
    };
    static const auto rows = command_rows();
    const std::vector<scsi::TargetPort> ports{{"iqn.2026-01.test:t1,t,0x0001", 1}};
    const lu::Origin origin{{"iqn.2026-01.test:a,i,0x00023d0000ab", ports[0].name}, "iqn.2026-01.test:t1", 1};
    const auto ask = [&](const e2e::Command& command) {
        Task task;
        std::copy(command.cdb.begin(), command.cdb.end(), task.cdb.begin());
        task.data = base::Buffer::copy_of(command.out);
        const lu::Context context{**scsi::find_command(task.cdb), record, origin, ports};
        if (context.command.effect == scsi::Effect::none) lu::answer(task, context);
        if (context.command.effect == scsi::Effect::control) lu::control(task, context);
    };
    for (const auto& row : rows) std::for_each(row.begin(), row.end(), ask);
    for (const std::uint8_t page : base::ByteVector{0x80, 0x85}) ask({{0x12, 1, page, 0xFF, 0xFF}});
}

}  // namespace

bool run(std::string_view input) {
    ManualLoop loop;
    MemoryStorage storage(loop);
    storage.files["/spare"];
    MemoryFile& disk = storage.files["/disk"];
    MemoryFile& meta = storage.files["/disk.stmf"];
    for (const std::string& whole : steps_of(input)) {
        Fields step(whole);
        const auto kind = static_cast<Step>(step.byte() % kinds);
        if (kind == comstar) {
            disk.write(comstar_at, sealed_comstar(step.rest()));
            continue;
        }
        const std::uint8_t place = step.byte();
        MemoryFile& file = base::bit(place, 1) ? disk : meta;
        const std::size_t offset = place % 2 * slot_bytes;
        const std::uint8_t version = step.byte();
        kind == slot ? file.write(offset, sealed_slot(version, step.rest()))
                     : file.write(offset + version, base::bytes_of(step.rest()));
    }
    auto record = stmf::find_record(storage, "/disk", stmf::PathMeaning::store_or_metadata);
    if (!record) return false;
    check_storable(*record);
    check_answers(*record);
    if (++record->sequence != 0 && lu::save_record(storage, "/disk.stmf", *record)) {
        const auto again = lu::load_record(storage, "/disk.stmf");
        check(again && *again == *record, "the record that was saved last is the one that is loaded");
    }
    return true;
}

std::vector<std::string> seeds() {
    using namespace std::string_literals;
    const std::string first_release = *base::read_file(METADATA_V1, 1U << 20);
    lu::Record plain = Setup().add_lu({.size_bytes = 1U << 20});
    plain.reservations.legacy = {{"host", "target"}, 1, 2};
    plain.data_offset = 65536;
    std::vector<std::string> all{"\0\0\1"s + first_release,
                                 input_of({"\0\0\1"s + lu::encode(plain), "\0\1\1"s + first_release}),
                                 input_of({"\0\0\1"s + lu::encode(plain), "\1\1\0TWINSTAR"s})};
    for (const bool big_endian : {false, true}) {
        all.push_back(comstar_step(big_endian, true, 0));
        for (const std::uint32_t flags : {0U, 0xB8EU, 0x41U}) all.push_back(comstar_step(big_endian, false, flags));
    }
    return all;
}

}  // namespace fuzz
