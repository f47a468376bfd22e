#pragma once

#include <cstdint>
#include <map>
#include <optional>
#include <string>
#include <vector>

#include "mpath/config/products.hpp"

namespace mpathadm {

using base::Result;
using Strings = std::vector<std::string>;

// The arguments hold the parsed command line of any subcommand.
struct Arguments {
    bool json = false;
    // The operands are URLs, portals or a disk, as the subcommand requires.
    Strings operands;
    std::string disk;
    std::string path;
    std::string word;
    unsigned number = 0;

    std::string port;
    bool second_name = false;
    Strings settings;
    Strings sources;
    bool force = false;
    bool reset = false;
    bool incoming = false;
    bool all_disks = false;
    // This is the name of an attachment.
    std::string name;
    mpath::ProductName product;

    std::optional<std::uint16_t> group;
    double interval = 0;
    bool destroy_data = false;
    bool allow_missing_paths = false;
    double seconds = 10;
    unsigned depth = 8;
    std::string io_size = "4K";

    // These are the fields of a new port. The value for a secret is the name of the file that holds it.
    std::map<std::string, std::string> fields;
};

}  // namespace mpathadm
