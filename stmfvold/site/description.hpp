#pragma once

#include <chrono>
#include <map>
#include <string>
#include <string_view>
#include <vector>

#include "stmfvold/settings.hpp"
#include "volume/definition.hpp"

// Storage that a site has made for itself, and that `add-volume` makes a volume of.
namespace stmfvold::site {

// One use of an OCF resource agent.
struct Step {
    std::string provider;
    std::string type;
    std::map<std::string, std::string> parameters;

    std::string agent() const { return "ocf:" + provider + ":" + type; }
    bool operator==(const Step&) const = default;
};

// What root has written of an added volume on this node. docs/reference/added-volumes.md has the format.
struct Description {
    volume::Kind kind = volume::Kind::fenced;
    std::string folder;
    std::vector<std::string> device_folders;
    // Only the one that belongs to the kind is set.
    std::string drbd_resource;
    std::vector<std::string> shared_disks;
    // Each start and each stop of a step may take this long.
    std::chrono::seconds timeout{60};
    // They are started in this order, and stopped in the opposite one.
    std::vector<Step> steps;

    bool operator==(const Description&) const = default;
};

std::string description_path(const Settings& settings, const std::string& volume_name);
// Returns the file's lines in UTF-8. It fails if anyone but root could have written them.
std::string read_description(const std::string& path);
// A failure names `source` and the line.
Description parse_description(std::string_view text, const std::string& source);

}  // namespace stmfvold::site
