#include "mpath/config/preferences.hpp"

#include <fmt/core.h>

#include "base/strings/text.hpp"
#include "mpath/config/key_value_file.hpp"
#include "mpath/config/path_address.hpp"
#include "mpath/config/port_file.hpp"
#include "mpath/report.hpp"

namespace mpath {
namespace {

KeyValueFile file() { return KeyValueFile(port_folder() + "/preferences"); }

Result<void> take(const KeyValueFile::Entry& entry, Preferences& preferences) {
    if (!entry.key.starts_with("iscsi://")) return preferences.settings.set(entry.key, entry.value);
    return add_path_number(preferences.weights, entry.key, entry.value, 0, max_weight);
}

}  // namespace

Result<Preferences> load_preferences() {
    const auto entries = file().read();
    if (!entries) return entries.error();
    Preferences preferences;
    for (const KeyValueFile::Entry& entry : *entries) {
        if (const auto taken = take(entry, preferences); !taken)
            return file().error_at(entry.line, taken.error().message);
    }
    return preferences;
}

Result<void> save_default_policy(const std::string& policy) {
    if (auto known = DiskSettings().set("policy", policy); !known) return known;
    return file().change("policy", policy);
}

Result<void> add_path_number(PathNumbers& numbers, std::string_view url, std::string_view value, unsigned least,
                             unsigned most) {
    const auto address = PathAddress::resolve(url);
    if (!address) return address.error();
    const auto number = base::parse_number(value);
    if (!number || *number < least || *number > most) {
        return Error{Errc::invalid_argument, fmt::format("give a number from {} to {}", least, most)};
    }
    numbers[address->url()] = static_cast<unsigned>(*number);
    return {};
}

}  // namespace mpath
