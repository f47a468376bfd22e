#include "tests/sim/world/disks.hpp"

#include <algorithm>
#include <utility>

namespace sim {

Disks::Disks(World& world, Sharing sharing, std::size_t lu_count, bool has_spares, Witness& witness)
    : sharing(sharing), witness(witness), world_(world) {
    for (std::size_t lu = 0; lu < lu_count; ++lu) {
        homes_.push_back(lu);
        images.push_back({lu, fmt::format("/shared/lu{}", lu), lu});
    }
    for (std::size_t lu = 0; has_spares && lu < lu_count; ++lu)
        images.push_back({images.size(), fmt::format("/shared/spare{}", lu), lu});
    for (const std::size_t kernel : {0U, 1U}) boot(kernel);
}

void Disks::note_metadata(const Image& image, Opening& opening, bool is_marked) {
    opening.is_for_copy = is_marked;
    if (!is_marked) return void(homes_.at(image.lu) = image.number);
    for (const auto& source : home(image.lu).openings) {
        if (source->process == opening.process) opening.tenure = source->tenure;
    }
}

const Opening* Disks::lock_seen_by(std::size_t kernel, const Image& image) const {
    for (const auto& opening : image.openings) {
        const bool locks_reach = sharing != Sharing::local_locks && !is_volume(sharing);
        if (locks_reach || opening->kernel == kernel) return opening.get();
    }
    return nullptr;
}

std::shared_ptr<Opening> Disks::open(Image& image, Process& process, std::size_t kernel, std::uint64_t token) {
    if (lock_seen_by(kernel, image) != nullptr) return nullptr;
    auto opening = image.openings.emplace_back(std::make_shared<Opening>(Opening{&process, kernel, token}));
    world_.trace(process.name, "locks lu{}", image.number);
    return opening;
}

void Disks::close(Image& image, Opening& opening) {
    if (std::exchange(opening.closed, true)) return;
    world_.trace(opening.process->name, "unlocks lu{}", image.number);
    std::erase_if(image.openings, [&](const auto& one) { return one.get() == &opening; });
}

Tag Disks::read(Image& image, std::size_t kernel, std::size_t block) {
    Image::Page& page = image.cache.at(kernel).at(block);
    if (!page.present || (!page.dirty && world_.dice.one_in(8))) page = {image.medium.at(block), true};
    return page.tag;
}

void Disks::write(Image& image, const Opening& opening, std::size_t block, Tag tag) {
    witness.writing(image, opening, block, tag);
    Image::Page& page = image.cache.at(opening.kernel).at(block);
    page = {tag, true, true};
    if (!world_.dice.one_in(4)) return;
    world_.after(world_.dice.between(1ms, 30s), [&image, &page, block] {
        if (std::exchange(page.dirty, false)) image.medium.at(block) = page.tag;
    });
}

void Disks::flush(Image& image, std::size_t kernel) {
    for (std::size_t block = 0; block < image_blocks; ++block) {
        Image::Page& page = image.cache.at(kernel).at(block);
        if (std::exchange(page.dirty, false)) image.medium.at(block) = page.tag;
    }
}

void Disks::flush_metadata(Image& image, std::size_t kernel) {
    for (const auto& sector : std::exchange(image.unflushed_metadata.at(kernel), {}))
        image.metadata[sector.first] = sector.second;
}

// Storage that two kernels share writes a file's dirty pages when it is closed, and only then frees its lock.
void Disks::process_died(const Process& process, std::size_t kernel, const std::function<void()>& then) {
    world_.after(world_.dice.between(20us, 300ms), [this, &process, kernel, then] {
        if (sharing == Sharing::revocable_locks) return then();
        const auto is_its_own = [&](const auto& opening) { return opening->process == &process && opening->can_write; };
        for (const Image& image : images) {
            for (const auto& opening : image.openings) {
                if (is_its_own(opening) && opening->calls_in_kernel != 0) return process_died(process, kernel, then);
            }
        }
        for (Image& image : images) {
            if (sharing != Sharing::one_kernel) {
                flush(image, kernel);
                flush_metadata(image, kernel);
            }
            for (const auto& opening : std::vector(image.openings)) {
                if (is_its_own(opening)) close(image, *opening);
            }
        }
        then();
    });
}

void Disks::cut_power(std::size_t kernel) {
    if (sharing == Sharing::revocable_locks) return;
    for (Image& image : images) {
        for (std::size_t block = 0; block < image_blocks; ++block) {
            const Image::Page page = std::exchange(image.cache.at(kernel).at(block), {});
            if (!page.dirty) continue;
            if (world_.dice.one_in(2)) {
                image.medium.at(block) = page.tag;
                continue;
            }
            world_.count("unflushed blocks lost");
            world_.trace("disk", "lu{} block {} loses write {}", image.number, block, page.tag);
            if (&image == &home(image.lu)) witness.lost(image, block, page.tag);
        }
        Image::Sectors& unflushed = image.unflushed_metadata.at(kernel);
        if (!unflushed.empty()) world_.count("metadata writes torn");
        for (auto sector = unflushed.begin(); sector != unflushed.end();)
            sector = world_.dice.one_in(2) ? unflushed.erase(sector) : std::next(sector);
        flush_metadata(image, kernel);
        for (const auto& opening : image.openings) opening->can_write &= opening->kernel != kernel;
    }
    const Duration lease = sharing == Sharing::shared_locks ? world_.dice.between(10ms, 8s) : Duration();
    world_.after(lease, [this, kernel] { free_locks_of_dead(kernel); });
}

void Disks::boot(std::size_t kernel) {
    boot_ids_.at(kernel) = std::to_string(world_.dice.next());
    if (sharing != Sharing::shared_locks || world_.dice.one_in(2)) free_locks_of_dead(kernel);
}

void Disks::free_locks_of_dead(std::size_t kernel) {
    for (Image& image : images) {
        for (const auto& opening : std::vector(image.openings)) {
            if (opening->kernel == kernel && !opening->can_write) close(image, *opening);
        }
    }
}

Duration Disks::latency(std::size_t node) {
    return std::max(stuck_until_.at(node) - world_.now(), Duration()) + world_.dice.between(10us, 1ms);
}

bool Disks::fails(std::size_t node) {
    const bool failed = world_.now() < failing_until_.at(node) && world_.dice.one_in(2);
    if (failed) world_.count("I/O errors");
    return failed;
}

}  // namespace sim
