#pragma once

#include <memory>
#include <vector>

#include "tests/sim/world/disks.hpp"

namespace sim {

// What one disk of a volume holds of one LU.
struct ImageCopy {
    std::array<Tag, image_blocks> blocks{};
    std::shared_ptr<const Image::Sectors> metadata = std::make_shared<const Image::Sectors>();
};

// The index is the LU's number.
using Contents = std::vector<ImageCopy>;

// A disk with a volatile write cache.
struct PhysicalDisk {
    explicit PhysicalDisk(std::size_t images) : current(images), stable(images) {}

    void flush() { stable = current; }
    // Any part of what has not been flushed may be lost.
    void cut_power(Dice& dice) {
        for (std::size_t image = 0; image < current.size(); ++image) {
            if (dice.one_in(2)) stable[image].metadata = current[image].metadata;
            for (std::size_t block = 0; block < image_blocks; ++block) {
                if (dice.one_in(2)) stable[image].blocks.at(block) = current[image].blocks.at(block);
            }
        }
        current = stable;
    }

    Contents current;
    Contents stable;
};

}  // namespace sim
