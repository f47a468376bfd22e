#include "tests/sim/world/volume/file_system.hpp"

#include <algorithm>

#include "tests/sim/world/access.hpp"

namespace sim {

using Kind = Device::Request::Kind;

FileSystem::FileSystem(Disks& disks, Device& device) : disks_(disks), device_(device), latest_(disks.images.size()) {
    device.on_flush = [this] { note_durable(); };
}

void FileSystem::begin_owning(std::size_t node) {
    World& world = device_.world;
    if (device_.writes_alone(1 - node)) world.broken("at most one writer", fmt::format("node{} took the volume", node));
    if (!has_every_write(node)) {
        world.broken("no acknowledged durable write is lost", fmt::format("node{} took an old copy", node));
    }
    lose_unflushed_writes();
    // What the last owner still has open can no longer reach the data.
    for (const Image& image : disks_.images) {
        for (const auto& opening : image.openings) opening->epoch = 0;
    }
    owner_ = node;
}

bool FileSystem::has_every_write(std::size_t node) const {
    return std::ranges::all_of(disks_.images, [&](const Image& image) {
        return std::ranges::equal(image.medium, device_.contents(node).at(image.number).blocks, std::less_equal());
    });
}

void FileSystem::note_durable() {
    if (!owner_) return;
    const std::vector<const Contents*> copies = device_.durable_contents(*owner_);
    if (copies.empty()) return;
    for (Image& image : disks_.images) {
        for (std::size_t block = 0; block < image_blocks; ++block) {
            Tag oldest = ~Tag{0};
            for (const Contents* copy : copies) oldest = std::min(oldest, copy->at(image.number).blocks.at(block));
            image.medium.at(block) = std::max(image.medium.at(block), oldest);
        }
    }
}

void FileSystem::lose_unflushed_writes() {
    for (const Image& image : disks_.images) {
        for (std::size_t block = 0; block < image_blocks; ++block) {
            disks_.witness.lost(image, block, latest_.at(image.number).at(block));
        }
    }
}

void FileSystem::mount(std::size_t node, const Done& done) {
    kernels_.at(node) = {.cache = decltype(Kernel::cache)(disks_.images.size())};
    write_through(node, nullptr, [this, node, done](bool worked) {
        kernels_.at(node).is_mounted = worked;
        done(worked);
    });
}

void FileSystem::unmount(std::size_t node, const Done& done) {
    if (!is_mounted(node)) return done(true);
    for (const Image& image : disks_.images) {
        if (disks_.lock_seen_by(node, image) != nullptr) return done(false);
        write_back(node, image.number);
    }
    kernels_.at(node).is_mounted = false;
    // The last record of the journal comes after the flush.
    flush_device(node, [this, node, done](bool /*flushed*/) {
        write_through(node, nullptr, [this, node, done](bool worked) {
            if (!worked && owner_ == node) lose_unflushed_writes();
            kernels_.at(node) = {};
            done(true);
        });
    });
}

void FileSystem::cut_power(std::size_t node) {
    kernels_.at(node) = {};
    if (owner_ != node) return;
    lose_unflushed_writes();
    owner_.reset();
}

void FileSystem::read(std::size_t node, const Image& image, std::size_t first, std::size_t count,
                      const std::function<void(std::optional<std::vector<Tag>>)>& done) {
    if (is_broken(node) || !is_mounted(node)) return done(std::nullopt);
    const auto pages = [=, this, number = image.number] {
        return std::span(kernels_.at(node).cache.at(number)).subspan(first, count);
    };
    const auto answer = [=, this](bool worked) {
        if (!worked || !is_mounted(node)) return done(std::nullopt);
        std::vector<Tag> tags;
        for (const Image::Page& page : pages()) tags.push_back(page.tag);
        done(std::move(tags));
    };
    if (std::ranges::all_of(pages(), &Image::Page::present)) return answer(true);
    const auto fill = [=, this, number = image.number](Contents& contents) {
        if (!is_mounted(node)) return;
        for (std::size_t at = 0; at < count; ++at) {
            if (!pages()[at].present) pages()[at] = {contents.at(number).blocks.at(first + at), true};
        }
    };
    device_.submit(node, {Kind::read, fill, answer});
}

bool FileSystem::write(const Image& image, const Opening& opening, std::size_t block, Tag tag) {
    const std::size_t node = opening.kernel;
    if (is_broken(node) || !is_mounted(node)) return false;
    if (owner_ == node) {
        disks_.witness.writing(image, opening, block, tag);
        latest_.at(image.number).at(block) = std::max(latest_.at(image.number).at(block), tag);
    }
    kernels_.at(node).cache.at(image.number).at(block) = {tag, true, true};
    if (!device_.world.dice.one_in(4)) return true;
    device_.after(node, device_.world.dice.between(1ms, 30s), [this, node, number = image.number] {
        if (is_mounted(node)) write_back(node, number);
    });
    return true;
}

void FileSystem::write_back(std::size_t node, std::size_t image) {
    std::vector<std::pair<std::size_t, Tag>> dirty;
    for (std::size_t block = 0; block < image_blocks; ++block) {
        Image::Page& page = kernels_.at(node).cache.at(image).at(block);
        if (std::exchange(page.dirty, false)) dirty.emplace_back(block, page.tag);
    }
    const auto write = [image, dirty](Contents& contents) {
        for (const auto& [block, tag] : dirty) contents.at(image).blocks.at(block) = tag;
    };
    if (!dirty.empty()) write_through(node, write, [](bool) {});
}

void FileSystem::flush(std::size_t node, const Image& image, const Done& done) {
    if (!is_mounted(node)) return done(false);
    write_back(node, image.number);
    flush_device(node, done);
}

// XFS shuts down after an error, and then refuses everything.
void FileSystem::write_through(std::size_t node, std::function<void(Contents&)> use, const Done& done) {
    if (is_broken(node)) return done(false);
    device_.submit(node, {Kind::write, std::move(use), [this, node, done](bool worked) {
                              kernels_.at(node).is_broken |= !worked;
                              done(!is_broken(node));
                          }});
}

void FileSystem::flush_device(std::size_t node, const Done& done) {
    device_.submit(node, {Kind::flush, nullptr, [this, node, done](bool worked) { done(worked && !is_broken(node)); }});
}

void FileSystem::read_metadata(std::size_t node, const Image& image,
                               const std::function<void(const Image::Sectors*)>& done) {
    if (is_broken(node) || !is_mounted(node)) return done(nullptr);
    const auto found = std::make_shared<std::shared_ptr<const Image::Sectors>>();
    device_.submit(node,
                   {Kind::read, [found, &image](Contents& contents) { *found = contents.at(image.number).metadata; },
                    [found, done](bool worked) { done(worked ? found->get() : nullptr); }});
}

void FileSystem::write_metadata(std::size_t node, const Image& image, Opening* opening, std::uint64_t offset,
                                base::Bytes bytes, const Done& done) {
    if (!is_mounted(node)) return done(false);
    if (const std::optional<std::uint64_t> epoch = epoch_in(base::text_of(bytes)); epoch && owner_ == node) {
        disks_.witness.saving(image, opening, *epoch);
        opening->epoch = *epoch;
    }
    const auto write = [number = image.number, offset,
                        data = base::ByteVector(bytes.begin(), bytes.end())](Contents& contents) {
        auto sectors = std::make_shared<Image::Sectors>(*contents.at(number).metadata);
        write_sectors(*sectors, *sectors, offset, data);
        contents.at(number).metadata = std::move(sectors);
    };
    write_through(node, write, [this, node, done](bool worked) { worked ? flush_device(node, done) : done(false); });
}

}  // namespace sim
