#include "mpath/config/export_record.hpp"

#include <fmt/core.h>
#include <unistd.h>

#include <algorithm>

#include "base/strings/text.hpp"

namespace mpath {
namespace {

constexpr std::string_view pin_prefix = "pin:";
constexpr std::size_t max_saved_portals = 64;

}  // namespace

bool DiskPin::fits(const std::string& target, std::uint64_t found_bytes) const {
    return (bytes == 0 || found_bytes == 0 || bytes == found_bytes) &&
           std::count(targets.begin(), targets.end(), base::lower_case(target)) > 0;
}

void DiskPin::add_target(const std::string& target) {
    if (!fits(target, 0)) targets.push_back(base::lower_case(target));
}

bool ExportRecord::is_pin(const KeyValueFile::Entry& entry) { return entry.key.starts_with(pin_prefix); }

bool ExportRecord::take_pin(const KeyValueFile::Entry& entry, DiskPins& pins) {
    const auto id = percent_decoded(std::string_view(entry.key).substr(pin_prefix.size()));
    const std::vector<std::string> words = words_of(entry.value);
    if (!id || words.size() < 2) return false;
    const auto bytes = base::parse_number(words[0]);
    if (!bytes) return false;
    DiskPin& pin = pins[*id];
    pin.bytes = *bytes;
    for (std::size_t i = 1; i < words.size(); ++i) pin.add_target(words[i]);
    return true;
}

KeyValueFile::Entry ExportRecord::line_of(const std::string& disk_id, const DiskPin& pin) {
    return {std::string(pin_prefix) + percent_encoded(disk_id), fmt::format("{} {}", pin.bytes, joined(pin.targets))};
}

// A file that has been removed must neither count as one without pins, nor come back in part.
base::Result<void> ExportRecord::check_exists() const {
    if (access(path_.c_str(), F_OK) == 0) return {};
    return base::Error{base::Errc::not_found, base::printable(path_) + " is missing; end the export, and attach again"};
}

base::Result<DiskPins> ExportRecord::load_pins() const {
    if (const auto there = check_exists(); !there) return there.error();
    const KeyValueFile file(path_);
    const auto entries = file.read();
    if (!entries) return entries.error();
    DiskPins pins;
    for (const KeyValueFile::Entry& entry : *entries) {
        if (is_pin(entry) && !take_pin(entry, pins))
            return file.error_at(entry.line, "this is damaged; detach, and attach again");
    }
    return pins;
}

base::Result<void> ExportRecord::save_pin(const std::string& disk_id, const DiskPin& pin) const {
    if (auto there = check_exists(); !there) return there;
    const KeyValueFile::Entry line = line_of(disk_id, pin);
    return KeyValueFile(path_).change(line.key, line.value);
}

base::Result<void> ExportRecord::add_portals(const std::vector<std::string>& portals) const {
    if (auto there = check_exists(); !there) return there;
    const KeyValueFile file(path_);
    const auto entries = file.read();
    if (!entries) return entries.error();
    std::vector<std::string> all;
    for (const KeyValueFile::Entry& entry : *entries) {
        if (entry.key == "portals") all = words_of(entry.value);
    }
    for (const std::string& portal : portals) {
        if (std::count(all.begin(), all.end(), portal) > 0) continue;
        // The first portal is the one that the user gave, so the oldest of the others makes room.
        if (all.size() >= max_saved_portals) all.erase(all.begin() + 1);
        all.push_back(portal);
    }
    return file.change("portals", joined(all));
}

}  // namespace mpath
