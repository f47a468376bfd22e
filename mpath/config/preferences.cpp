#include "mpath/config/preferences.hpp"

#include <fmt/core.h>

#include "base/text.hpp"
#include "mpath/config/address.hpp"
#include "mpath/config/port_file.hpp"
#include "mpath/config/word_file.hpp"
#include "mpath/report.hpp"

namespace mpath {
namespace {

WordFile file() { return WordFile(port_folder() + "/preferences"); }

Result<void> take(const WordFile::Entry& entry, Preferences& preferences) {
    if (!entry.word.starts_with("iscsi://")) return preferences.settings.set(entry.word, entry.value);
    const auto address = Address::resolve(entry.word);
    if (!address) return address.error();
    const auto weight = base::parse_number(entry.value);
    if (!weight || *weight > max_weight) {
        return Error{Errc::invalid_argument, fmt::format("give a weight from 0 to {}", max_weight)};
    }
    preferences.weights[address->url()] = static_cast<unsigned>(*weight);
    return {};
}

}  // namespace

Result<Preferences> load_preferences() {
    const auto entries = file().read();
    if (!entries) return entries.error();
    Preferences preferences;
    for (const WordFile::Entry& entry : *entries) {
        if (const auto taken = take(entry, preferences); !taken) return file().fault(entry.line, taken.error().message);
    }
    return preferences;
}

Result<void> save_default_policy(const std::string& policy) {
    if (auto known = Settings().set("policy", policy); !known) return known;
    return file().change("policy", policy);
}

Result<void> save_weight(const std::string& url, unsigned weight) {
    return file().change(url, weight == max_weight ? "" : std::to_string(weight));
}

}  // namespace mpath
