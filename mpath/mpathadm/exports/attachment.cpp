#include "mpath/mpathadm/exports/attachment.hpp"

#include <fmt/core.h>
#include <unistd.h>

#include <algorithm>
#include <filesystem>
#include <set>

#include "base/file.hpp"
#include "base/strings/text.hpp"
#include "mpath/config/key_value_file.hpp"
#include "mpath/config/port_file.hpp"

namespace mpathadm {
namespace {

constexpr std::string_view attachment_suffix = ".conf";
constexpr const char* every_disk = "*";

std::string file_of_attachment(const std::string& name) {
    return fmt::format("{}/{}{}", attachments_folder(), name, attachment_suffix);
}

std::string encoded_list(Strings ids) {
    for (std::string& id : ids) id = mpath::percent_encoded(id);
    return mpath::joined(ids);
}

bool take_field(const mpath::KeyValueFile::Entry& entry, Attachment& attachment) {
    const auto take_text = [&](std::string& field) {
        field = mpath::percent_decoded(entry.value).value_or("");
        return !field.empty();
    };
    if (entry.key == "disk") return entry.value == every_disk || take_text(attachment.disk);
    if (entry.key == "port") return take_text(attachment.port);
    if (entry.key == "second-name") {
        attachment.second_name = entry.value == "true";
        return entry.value == "true" || entry.value == "false";
    }
    if (entry.key == "incoming-disks" || entry.key == "opened-disks") {
        for (const std::string& word : mpath::words_of(entry.value)) {
            const auto id = mpath::percent_decoded(word);
            if (!id) return false;
            (entry.key == "opened-disks" ? attachment.opened : attachment.incoming).push_back(*id);
        }
        return true;
    }
    if (mpath::ExportRecord::is_pin(entry)) return mpath::ExportRecord::take_pin(entry, attachment.pins);
    if (entry.key != "portals" && entry.key != "sources") return false;
    (entry.key == "portals" ? attachment.portals : attachment.sources) = mpath::words_of(entry.value);
    return true;
}

}  // namespace

std::string attachments_folder() { return mpath::port_folder() + "/attached"; }

Result<void> check_attachment_name(const std::string& name) {
    if (mpath::is_plain_name(name)) return {};
    return base::Error{base::Errc::invalid_argument,
                       fmt::format("'{}' cannot name an attachment; use up to 64 letters, digits, dots, dashes and "
                                   "underscores",
                                   base::printable(name))};
}

Strings attachment_names() {
    std::set<std::string> names;
    std::error_code no_folder;
    for (const auto& entry : std::filesystem::directory_iterator(attachments_folder(), no_folder)) {
        if (entry.path().extension() == attachment_suffix) names.insert(entry.path().stem());
    }
    return {names.begin(), names.end()};
}

Result<Attachment> Attachment::load(const std::string& name) {
    if (const auto valid = check_attachment_name(name); !valid) return valid.error();
    const std::string path = file_of_attachment(name);
    if (access(path.c_str(), F_OK) != 0) {
        return base::Error{base::Errc::not_found,
                           fmt::format("nothing is attached as '{}'; mpathadm list-attached shows the names", name)};
    }
    const mpath::KeyValueFile file(path);
    const auto entries = file.read();
    if (!entries) return entries.error();
    Attachment attachment{name};
    for (const mpath::KeyValueFile::Entry& entry : *entries) {
        if (!take_field(entry, attachment))
            return file.error_at(entry.line, "this is damaged; detach, and attach again");
    }
    // A file that has lost its disk must not come to mean all disks.
    const bool names_disk =
        std::any_of(entries->begin(), entries->end(), [](const auto& entry) { return entry.key == "disk"; });
    if (names_disk && !attachment.portals.empty()) return attachment;
    return base::Error{base::Errc::damaged,
                       base::printable(path) + " lacks its disk or portals; detach, and attach again"};
}

Result<void> Attachment::save() const {
    std::string content;
    const auto add = [&](std::string_view key, const std::string& value) {
        if (!value.empty()) content += fmt::format("{} {}\n", key, value);
    };
    add("disk", disk.empty() ? every_disk : mpath::percent_encoded(disk));
    add("port", mpath::percent_encoded(port, "/"));
    add("second-name", second_name ? "true" : "");
    add("incoming-disks", encoded_list(incoming));
    for (const auto& [id, pin] : pins) {
        const mpath::KeyValueFile::Entry line = mpath::ExportRecord::line_of(id, pin);
        add(line.key, line.value);
    }
    add("portals", mpath::joined(portals));
    add("sources", mpath::joined(sources));
    std::error_code ignored;
    std::filesystem::create_directories(attachments_folder(), ignored);
    return base::replace_file(file_of_attachment(name), content);
}

Result<void> Attachment::save_as_opened() const {
    // An export of all disks opens each only when a client asks for it.
    if (port.empty() || disk.empty()) return {};
    return mpath::KeyValueFile(file_of_attachment(name)).change("opened-disks", encoded_list({disk}));
}

void Attachment::remove() const { unlink(file_of_attachment(name).c_str()); }

std::string Attachment::file() const {
    std::error_code ignored;
    return std::filesystem::weakly_canonical(std::filesystem::absolute(file_of_attachment(name)), ignored);
}

bool Attachment::exports_the_same_as(const Attachment& other) const {
    if (pins.contains(disk) && other.pins.contains(disk)) {
        const mpath::DiskPin& theirs = other.pins.at(disk);
        const auto fits = [&](const std::string& target) { return pins.at(disk).fits(target, theirs.bytes); };
        if (std::none_of(theirs.targets.begin(), theirs.targets.end(), fits)) return false;
    }
    return disk == other.disk && port == other.port && second_name == other.second_name &&
           incoming.empty() == other.incoming.empty() && sources == other.sources;
}

Strings Attachment::plugin_parameters() const {
    Strings words{"name=" + name, "record=" + file(), disk.empty() ? "all-disks=true" : "identifier=" + disk};
    if (!port.empty()) words.push_back("port=" + port);
    if (second_name) words.emplace_back("second-name=true");
    for (const std::string& id : incoming) words.push_back("incoming-disk=" + id);
    for (const std::string& id : opened) words.push_back("incoming-disk=" + id);
    for (const std::string& portal : portals) words.push_back("portal=" + portal);
    for (const std::string& source : sources) words.push_back("source=" + source);
    return words;
}

}  // namespace mpathadm
