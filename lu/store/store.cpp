#include "lu/store/store.hpp"

#include "base/file.hpp"

namespace lu {

bool MappedLoan::copy(std::size_t offset, base::MutableBytes into) const {
    std::size_t got = 0;
    return base::read_at(fd, into, file_offset + offset, got) == 0 && got == into.size();
}

Fault Store::write_same(std::uint64_t offset, std::uint64_t size, base::Bytes block) {
    constexpr std::uint64_t chunk_bytes = 1U << 20;
    base::ByteVector chunk;
    while (chunk.size() < std::min(size, chunk_bytes)) chunk.insert(chunk.end(), block.begin(), block.end());
    for (std::uint64_t done = 0; done < size; done += chunk.size()) {
        const Fault fault = write(offset + done, base::Bytes(chunk).first(std::min(chunk.size(), size - done)));
        if (fault != Fault::none) return fault;
    }
    return Fault::none;
}

}  // namespace lu
