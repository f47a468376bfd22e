#pragma once

#include <map>

#include "mpath/manage/request.hpp"

namespace mpathadm {

using Outcome = base::Result<void>;
using Words = std::vector<std::string>;

// The command line, whichever subcommand it is.
struct Arguments {
    bool json = false;
    Words operands;  // URLs, portals, or a disk.
    std::string disk;
    std::string path;
    std::string word;
    unsigned number = 0;

    std::string port;
    Words settings;

    std::optional<std::uint16_t> group;
    double interval = 0;
    bool destroy_data = false;
    bool allow_missing_paths = false;
    double seconds = 10;
    unsigned depth = 8;
    std::string io_size = "4K";

    std::map<std::string, std::string> fields;  // Of a port. A secret's is the name of its file.
};

void warn(const std::string& text);

// Of disks that are in use: disks.cpp
Outcome list(const Arguments& arguments);
Outcome show(const Arguments& arguments);
Outcome iostat(const Arguments& arguments);
Outcome change(const Arguments& arguments, mpath::Verb verb);
Outcome set(const Arguments& arguments);
Outcome failover(const Arguments& arguments);

// With sessions of mpathadm's own: sessions.cpp
Outcome discover(const Arguments& arguments);
Outcome exercise(const Arguments& arguments);
Outcome reserve(const Arguments& arguments);
Outcome unregister(const Arguments& arguments);

// ports.cpp
Outcome create_port(const Arguments& arguments);
Outcome delete_port(const Arguments& arguments);
Outcome list_ports(const Arguments& arguments);

}  // namespace mpathadm
