#pragma once

#include "lu/store/store.hpp"

namespace lu {

// The part of `whole` from `start` on. What lies before it is out of reach.
std::shared_ptr<Store> shifted_store(std::shared_ptr<Store> whole, std::uint64_t start);

}  // namespace lu
