#include "base/random.hpp"

#include <sys/random.h>
#include <unistd.h>

#include <array>
#include <stdexcept>

#include "base/strings/text.hpp"

namespace base {

// OpenSSL's generator would first be set up for each thread that calls it, which costs a new worker more than its work.
void fill_random(MutableBytes bytes) {
    while (!bytes.empty()) {
        const ssize_t count = TEMP_FAILURE_RETRY(::getrandom(bytes.data(), bytes.size(), 0));
        if (count < 0) throw std::runtime_error("no random numbers");
        bytes = bytes.subspan(static_cast<std::size_t>(count));
    }
}

std::uint64_t random_id() {
    std::array<std::uint8_t, 8> bytes{};
    while (all_zero(bytes)) fill_random(bytes);
    return be64(bytes, 0);
}

std::string random_hex(std::size_t bytes) {
    ByteVector random(bytes);
    fill_random(random);
    return to_hex(random);
}

}  // namespace base
