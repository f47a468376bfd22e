#include "tests/sim/ledger.hpp"

#include "tests/sim/world/storage.hpp"

namespace sim {
namespace {

constexpr std::string_view one_writer = "at most one writer";
constexpr std::string_view no_lost_write = "no acknowledged durable write is lost";
constexpr std::string_view no_lost_reservation = "no acknowledged reservation is lost";
constexpr std::string_view no_stale_write = "no stale write lands";
constexpr std::string_view no_stale_read = "no host reads older data than was acknowledged";
constexpr std::string_view rising_epochs = "epochs only rise";

Ledger::Key last_before(Ledger::Moment moment, const std::vector<std::pair<Ledger::Moment, Ledger::Key>>& history) {
    Ledger::Key last = 0;
    for (const auto& entry : history) {
        if (entry.first < moment) last = entry.second;
    }
    return last;
}

}  // namespace

// The following methods track the data that hosts write and read.

Tag Ledger::begin_write(std::size_t host, Blocks blocks) {
    writes_.push_back({host, blocks});
    for (std::size_t block = blocks.first; block < blocks.first + blocks.count; ++block)
        units_[blocks.lu].blocks.at(block).writes.push_back({writes_.size()});
    return writes_.size();
}

void Ledger::acknowledge(const Image& image, Tag tag, bool durable) {
    write(tag).acknowledged = now();
    write(tag).durable = durable;
    const Blocks blocks = write(tag).blocks;
    for (std::size_t block = blocks.first; durable && block < blocks.first + blocks.count; ++block)
        check_durable(image, block, owed(units_[blocks.lu].blocks.at(block), never, true));
}

void Ledger::give_up(const Image& image, Tag tag, const Process& frozen) {
    for (const auto& opening : image.openings) {
        if (opening->process == &frozen) write(tag).may_land_late_under = opening->tenure;
    }
}

void Ledger::acknowledge_flush(const Image& image, Moment sent) {
    for (std::size_t block = 0; block < image_blocks; ++block)
        check_durable(image, block, owed(units_[image.lu].blocks.at(block), sent, false));
}

Tag Ledger::owed(const Block& block, Moment before, bool durable_only) {
    for (auto entry = block.writes.rbegin(); entry != block.writes.rend(); ++entry) {
        const Write& one = write(entry->tag);
        const bool may_be_gone = entry->overtaken || (!one.durable && (durable_only || entry->lost_from_cache));
        if (one.acknowledged < before && !may_be_gone) return entry->tag;
    }
    return 0;
}

void Ledger::check_durable(const Image& image, std::size_t block, Tag tag) {
    if (image.medium.at(block) >= tag) return;
    world_.broken(no_lost_write, fmt::format("write {} was promised, but the medium has write {} in block {} of lu{}",
                                             tag, image.medium.at(block), block, image.number));
}

void Ledger::check_medium(const Image& image) {
    for (std::size_t block = 0; block < image_blocks; ++block)
        check_durable(image, block, owed(units_[image.lu].blocks.at(block), never, true));
}

void Ledger::check_read(Blocks blocks, Moment sent, base::Bytes data) {
    for (std::size_t place = 0; place < blocks.count; ++place) {
        const Block& block = units_[blocks.lu].blocks.at(blocks.first + place);
        const Tag found = tag_in(data, place);
        const Tag least = owed(block, sent, false);
        const auto is_found = [&](const Block::Entry& entry) { return entry.tag == found; };
        if (found >= least && (found == 0 || std::any_of(block.writes.begin(), block.writes.end(), is_found))) continue;
        world_.broken(no_stale_read, fmt::format("block {} of lu{} read as write {}, after write {} was acknowledged",
                                                 blocks.first + place, blocks.lu, found, least));
    }
}

// The following methods track reservations.

Ledger::Key Ledger::begin_registration(std::size_t lu, std::size_t host) {
    Key& tried = units_[lu].hosts.at(host).tried;
    return tried = std::max<Key>(tried, host << 32) + 1;
}

void Ledger::acknowledge_registration(std::size_t lu, Key key) {
    Registrant& host = units_[lu].hosts.at(host_of(key));
    host.registrations.emplace_back(now(), host.registered = key);
}

void Ledger::acknowledge_reservation(std::size_t lu) { units_[lu].reserved = std::min(units_[lu].reserved, now()); }

void Ledger::begin_preemption(std::size_t lu, Key victim) {
    units_[lu].hosts.at(host_of(victim)).preemption_tried = victim;
}

void Ledger::acknowledge_preemption(std::size_t lu, Key victim, Moment sent) {
    Registrant& host = units_[lu].hosts.at(host_of(victim));
    host.preemptions.emplace_back(now(), victim);
    if (units_[lu].reserved < sent) host.fenced = victim;
}

void Ledger::check_keys(std::size_t lu, Moment sent, const std::vector<Key>& keys) {
    for (std::size_t number = 0; number < host_count; ++number) {
        const Registrant& host = units_[lu].hosts.at(number);
        const auto its = std::find_if(keys.begin(), keys.end(), [&](Key key) { return host_of(key) == number; });
        const Key registered = last_before(sent, host.registrations);
        const Key preempted = last_before(sent, host.preemptions);
        if (its == keys.end() ? host.preemption_tried >= registered : *its >= registered && *its > preempted) continue;
        world_.broken(no_lost_reservation,
                      fmt::format("host{} has key {:x} on lu{}, after {:x} was registered and {:x} preempted", number,
                                  its == keys.end() ? 0 : *its, lu, registered, preempted));
    }
}

void Ledger::check_reservation(std::size_t lu, Moment sent, bool reserved) {
    if (!reserved && units_[lu].reserved < sent) world_.broken(no_lost_reservation, fmt::format("lu{} has none", lu));
}

// The following methods check what the disks see.

void Ledger::check_sole_writer(const Image& image, const Opening* opening, std::string_view what) {
    if (opening == nullptr || opening->closed)
        world_.broken(one_writer, fmt::format("lu{} was {} without its lock", image.number, what));
    if (opening->has_let_go)
        world_.broken(one_writer, fmt::format("lu{} was {} after the mark of a clean stop", image.number, what));
    for (const auto& other : image.openings) {
        if (other.get() == opening || !other->can_write || other->epoch == 0) continue;
        // What another kernel still has in its cache may land later, even if its process writes no more.
        const bool may_land_later =
            other->kernel != opening->kernel && std::ranges::any_of(image.cache.at(other->kernel), &Image::Page::dirty);
        if (other->has_let_go && !may_land_later) continue;
        world_.broken(one_writer, fmt::format("lu{} was {} by {} while {} could write", image.number, what,
                                              opening->process->name, other->process->name));
    }
}

void Ledger::writing(const Image& image, const Opening& opening, std::size_t number, Tag tag) {
    world_.trace(opening.process->name, "puts write {} in block {} of lu{}", tag, number, image.number);
    check_sole_writer(image, &opening, "written");
    if (opening.is_for_copy) return;
    Unit& unit = units_[image.lu];
    if (std::exchange(unit.serving_token, opening.tenure) != opening.tenure &&
        std::exchange(unit.serving_epoch, opening.epoch) >= opening.epoch) {
        world_.broken(rising_epochs,
                      fmt::format("lu{} has a new owner in the old epoch {}", image.number, opening.epoch));
    }
    const Registrant& host = unit.hosts.at(write(tag).host);
    if (host.fenced != 0 && host.fenced == host.tried)
        world_.broken(no_stale_write, fmt::format("write {} landed after its host was preempted", tag));

    Block& block = unit.blocks.at(number);
    const Tag before = std::exchange(block.landed, tag);
    if (tag >= before) return;
    if (write(tag).may_land_late_under != opening.tenure) {
        world_.broken(no_stale_write, fmt::format("write {} landed on write {} in block {} of lu{}", tag, before,
                                                  number, image.number));
    }
    world_.count("given-up writes that landed late");
    for (Block::Entry& entry : block.writes) entry.overtaken |= entry.tag > tag && entry.tag <= before;
}

void Ledger::lost(const Image& image, std::size_t block, Tag tag) {
    for (Block::Entry& entry : units_[image.lu].blocks.at(block).writes)
        entry.lost_from_cache |= entry.tag > image.medium.at(block) && entry.tag <= tag;
}

void Ledger::saving(const Image& image, const Opening* opening, std::uint64_t epoch) {
    check_sole_writer(image, opening, "given new metadata");
    world_.trace(opening->process->name, "writes the metadata of lu{}, epoch {}", image.number, epoch);
    const std::uint64_t before = saved_epochs_[image.number];
    if (epoch < before)
        world_.broken(rising_epochs, fmt::format("lu{} went from epoch {} to {}", image.number, before, epoch));
}

void Ledger::saved(const Image& image, std::uint64_t epoch) { saved_epochs_[image.number] = epoch; }

}  // namespace sim
