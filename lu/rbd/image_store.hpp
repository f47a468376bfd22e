#pragma once

#include "lu/rbd/traffic.hpp"

namespace lu::rbd {

// `workers` must outlive the store.
std::shared_ptr<Store> make_image_store(std::shared_ptr<Traffic> traffic, base::Workers& workers);

}  // namespace lu::rbd
