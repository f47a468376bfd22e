#include "mpath/nbdkit/parameters.hpp"

#include <fmt/core.h>

#include <filesystem>

#include "mpath/config/port_file.hpp"
#include "mpath/nbdkit/nbdkit_api.hpp"

namespace mpath {
namespace {

template <class T>
Result<void> append(std::vector<T>& all, const Result<T>& one) {
    if (!one) return one.error();
    all.push_back(*one);
    return {};
}

Result<void> take_flag(std::string_view key, const char* value, bool& flag) {
    const int parsed = nbdkit_parse_bool(value);
    if (parsed < 0) return Error{Errc::invalid_argument, fmt::format("give {}=true or false", key)};
    flag = parsed == 1;
    return {};
}

}  // namespace

Result<void> PluginParameters::take(std::string_view key, const char* value) {
    if (key == "url") return append(addresses, PathAddress::resolve(value));
    if (key == "portal") return append(scope.portals, resolve_portal(value));
    if (key == "source") return append(scope.sources, parse_source(value));
    if (key == "all-disks") return take_flag(key, value, all_disks);
    if (key == "second-name") return take_flag(key, value, second_name);
    if (key == "incoming") return take_flag(key, value, incoming);
    if (key == "allow-missing-paths") return take_flag(key, value, allow_missing_paths);
    if (key == "incoming-disk") return append(incoming_disks, Result<std::string>(std::string(value)));
    if (key == "disk" || key == "identifier" || key == "port" || key == "name" || key == "record") {
        if (*value == '\0') return Error{Errc::invalid_argument, fmt::format("{}= is empty; give it a value", key)};
        if (key == "identifier") is_identifier = true;
        (key == "port" ? port : key == "name" ? attachment : key == "record" ? record : disk) = value;
        return {};
    }
    settings.push_back(fmt::format("{}={}", key, value));
    return DiskSettings().set(key, value);
}

Result<void> PluginParameters::complete() {
    const auto wrong = [](const char* text) { return Error{Errc::invalid_argument, text}; };
    if (addresses.empty() == scope.portals.empty()) {
        return wrong("give the URL of each path, as iscsi://HOST[:PORT]/TARGET/LUN, or else portal=HOST and disk=DISK");
    }
    if (addresses.empty() && disk.empty() != all_disks)
        return wrong("with portal=, give either disk=DISK or all-disks=true");
    if (!addresses.empty() && (!disk.empty() || all_disks || !scope.sources.empty())) {
        return wrong("disk=, all-disks= and source= go with portal=; a URL gives its source as #SOURCE at its end");
    }
    if (!record.empty()) {
        // nbdkit leaves its working folder when it goes into the background.
        record = std::filesystem::absolute(record);
    }
    const auto chosen = choose_port(port, second_name);
    if (!chosen) return chosen.error();
    identity = *chosen;
    return {};
}

}  // namespace mpath
