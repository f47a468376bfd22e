#include "tests/sim/cast/host.hpp"
#include "tests/sim/world/storage.hpp"

namespace sim {
namespace {

constexpr std::uint8_t registrants_only = 5;  // This is Write Exclusive, Registrants Only.
constexpr std::size_t reserve_in_bytes = 256;

Request on_blocks(std::uint8_t opcode, std::uint8_t flags, Blocks blocks) {
    return {static_cast<scsi::Lun>(blocks.lu),
            base::Writer().u8(opcode).u8(flags).u64(blocks.first).u32(blocks.count).u16(0).take()};
}

Request reserve_out(std::size_t lu, std::uint8_t action, Ledger::Key key, Ledger::Key action_key, std::uint8_t flags) {
    return {static_cast<scsi::Lun>(lu),
            base::Writer().u8(0x5F).u8(action).u8(registrants_only).u16(0).u32(24).u8(0).take(),
            base::Writer().u64(key).u64(action_key).u32(0).u8(flags).zeros(3).take()};
}

Request reserve_in(std::size_t lu, std::uint8_t action) {
    return {static_cast<scsi::Lun>(lu),
            base::Writer().u8(0x5E).u8(action).zeros(5).u16(reserve_in_bytes).u8(0).take(),
            {},
            reserve_in_bytes};
}

}  // namespace

// Both commands are used, because the product runs WRITE on a loop and WRITE SAME on a worker.
Host::Attempt Host::write(Blocks blocks) {
    const Tag tag = ledger_.begin_write(number_, blocks);
    const bool same = world_.dice.one_in(5);
    const bool fua = !same && world_.dice.one_in(4);
    Request request = on_blocks(same ? 0x93 : 0x8A, fua ? 0x08 : 0, blocks);
    request.out.resize((same ? 1 : blocks.count) * block_bytes);
    for (std::size_t block = 0; block < request.out.size() / block_bytes; ++block) put_tag(request.out, block, tag);
    request.impatient = true;
    return {fmt::format("write {}{}", tag, fua ? " with FUA" : ""), std::move(request),
            [this, tag, fua, lu = blocks.lu](const Reply& reply) {
                if (reply.good()) ledger_.acknowledge(disks_.home(lu), tag, fua || !plan_.caches_writes());
                if (reply.fate == Reply::Fate::given_up) ledger_.give_up(disks_.home(lu), tag, *reply.from);
            }};
}

Host::Attempt Host::read(Blocks blocks) {
    Request request = on_blocks(0x88, 0, blocks);
    request.in_bytes = blocks.count * block_bytes;
    request.impatient = true;
    return {"READ", std::move(request), [this, blocks, sent = ledger_.now()](const Reply& reply) {
                if (reply.good()) ledger_.check_read(blocks, sent, reply.data);
            }};
}

Host::Attempt Host::flush(std::size_t lu) {
    return {"SYNCHRONIZE CACHE", on_blocks(0x91, 0, {lu}), [this, lu, sent = ledger_.now()](const Reply& reply) {
                if (reply.good()) ledger_.acknowledge_flush(disks_.home(lu), sent);
            }};
}

// This sends REGISTER AND IGNORE EXISTING KEY, with ALL_TG_PT.
Host::Attempt Host::register_key(std::size_t lu) {
    const Ledger::Key key = ledger_.begin_registration(lu, number_);
    return {fmt::format("REGISTER {:x}", key), reserve_out(lu, 6, 0, key, 0x04), [this, lu, key](const Reply& reply) {
                if (reply.good()) ledger_.acknowledge_registration(lu, key);
            }};
}

Host::Attempt Host::reserve(std::size_t lu) {
    return {"RESERVE", reserve_out(lu, 1, ledger_.key_of(lu, number_), 0, 0), [this, lu](const Reply& reply) {
                if (reply.good()) ledger_.acknowledge_reservation(lu);
            }};
}

Host::Attempt Host::preempt(std::size_t lu, Ledger::Key victim) {
    ledger_.begin_preemption(lu, victim);
    return {fmt::format("PREEMPT AND ABORT {:x}", victim), reserve_out(lu, 5, ledger_.key_of(lu, number_), victim, 0),
            [this, lu, victim, sent = ledger_.now()](const Reply& reply) {
                if (!reply.good()) return;
                world_.count("preemptions");
                ledger_.acknowledge_preemption(lu, victim, sent);
            }};
}

Host::Attempt Host::read_keys(std::size_t lu) {
    return {"READ KEYS", reserve_in(lu, 0), [this, lu, sent = ledger_.now()](const Reply& reply) {
                if (!reply.good()) return;
                std::vector<Ledger::Key> keys;
                for (std::size_t at = 8; at < reply.data.size(); at += 8) keys.push_back(base::be64(reply.data, at));
                ledger_.check_keys(lu, sent, keys);
            }};
}

Host::Attempt Host::read_reservation(std::size_t lu) {
    return {"READ RESERVATION", reserve_in(lu, 1), [this, lu, sent = ledger_.now()](const Reply& reply) {
                if (reply.good()) ledger_.check_reservation(lu, sent, base::be32(reply.data, 4) != 0);
            }};
}

}  // namespace sim
