#include "lu/properties.hpp"

#include <fmt/core.h>

#include <bit>

#include "base/bytes.hpp"

namespace lu {
namespace {

using base::Errc;
using base::Error;

constexpr std::uint64_t min_size_bytes = 1U << 20;
constexpr std::uint64_t max_size_bytes = 1ULL << 62;

base::Result<void> check_length(std::string_view name, const std::string& value, std::size_t max_bytes) {
    if (value.size() <= max_bytes) return {};
    return Error{Errc::property_length, fmt::format("{} can be at most {} bytes long", name, max_bytes)};
}

}  // namespace

base::Result<void> validate(const Properties& properties) {
    const std::uint64_t size = properties.size_bytes;
    const std::uint32_t block = properties.block_bytes;
    if (block < 512 || block > 32768 || !std::has_single_bit(block)) {
        return Error{Errc::block_size, fmt::format("{} is not a power of two from 512 to 32768", block)};
    }
    if (size < min_size_bytes || size > max_size_bytes) {
        return Error{Errc::file_size,
                     fmt::format("{} bytes is not between 1 MiB and 4 EiB; give a size with -s", size)};
    }
    if (size % block != 0) {
        return Error{Errc::file_size,
                     fmt::format("{} bytes is not a multiple of the {}-byte block; give a size such as -s {}", size,
                                 block, (size / block + 1) * block)};
    }
    if (properties.preferred_node.value_or(0) > 1) return Error{Errc::property_format, "preferred-node is 0 or 1"};
    if (properties.max_iops == 0U || properties.max_bytes_per_second == 0U) {
        return Error{Errc::property_format, "a limit of 0 would stop the disk; give none to lift the limit"};
    }
    if (properties.designators &&
        (properties.designators->empty() || properties.designators->size() > scsi::max_designators)) {
        return Error{Errc::property_length, fmt::format("give 1 to {} designators", scsi::max_designators)};
    }
    for (const auto& checked :
         {check_length("vid", properties.vendor, 8), check_length("pid", properties.product, 16),
          check_length("serial", properties.serial, 252), check_length("alias", properties.alias, 4096),
          check_length("mgmt-url", properties.management_url, 1024)}) {
        if (!checked) return checked;
    }
    return {};
}

}  // namespace lu
