#pragma once

#include "mpath/config/identity.hpp"
#include "mpath/mpathadm/exercise.hpp"

namespace mpathadm {

std::string pretty_json(const std::vector<mpath::Identity>& ports);
std::string pretty_json(const Findings& findings, const std::vector<std::string>& events,
                        const mpath::DiskReport& disk);

}  // namespace mpathadm
