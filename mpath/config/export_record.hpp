#pragma once

#include <map>

#include "mpath/config/key_value_file.hpp"
#include "mpath/config/path_address.hpp"

namespace mpath {

// Some targets number their identifiers, and so give one to another disk after a restart. A pin says what else a disk
// must show to count as the one that had the identifier first.
struct DiskPin {
    // A size of 0 on either side fits any.
    bool fits(const std::string& target, std::uint64_t found_bytes) const;
    void add_target(const std::string& target);
    bool operator==(const DiskPin&) const = default;

    std::uint64_t bytes = 0;
    // The names are in lower case.
    std::vector<std::string> targets;
};

// The key is the disk's identifier.
using DiskPins = std::map<std::string, DiskPin>;

// The record is the part of an attachment's file that its export keeps up to date: the portals and the pins.
class ExportRecord {
public:
    explicit ExportRecord(std::string path) : path_(std::move(path)) {}

    static bool is_pin(const KeyValueFile::Entry& entry);
    // Returns false if the line is damaged.
    static bool take_pin(const KeyValueFile::Entry& entry, DiskPins& pins);
    static KeyValueFile::Entry line_of(const std::string& disk_id, const DiskPin& pin);

    base::Result<DiskPins> load_pins() const;
    base::Result<void> save_pin(const std::string& disk_id, const DiskPin& pin) const;
    // The portals that are saved already stay, unless there are too many.
    base::Result<void> add_portals(const std::vector<std::string>& portals) const;

private:
    base::Result<void> check_exists() const;

    std::string path_;
};

}  // namespace mpath
