#include "base/bytes.hpp"

namespace base {

Writer& Writer::zeros(std::size_t count) {
    // Without this, the first few fields would each make the vector grow.
    constexpr std::size_t first_capacity = 256;
    if (bytes_.capacity() == 0) bytes_.reserve(first_capacity);
    bytes_.resize(bytes_.size() + count);
    return *this;
}

Writer& Writer::bytes(Bytes more) {
    bytes_.insert(bytes_.end(), more.begin(), more.end());
    return *this;
}

Writer& Writer::padded(std::string_view more, std::size_t width, char filler) {
    std::string field(more);
    field.resize(width, filler);
    return text(field);
}

}  // namespace base
