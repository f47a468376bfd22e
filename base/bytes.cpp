#include "base/bytes.hpp"

namespace base {

Writer& Writer::zeros(std::size_t count) {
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
