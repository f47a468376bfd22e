#pragma once

#include "mpath/config/path_address.hpp"
#include "mpath/config/preferences.hpp"
#include "mpath/paths/event_reporter.hpp"
#include "mpath/session/probe.hpp"

namespace mpath {

// A tuning says how one disk is driven, once it is known which disk that is.
struct DiskTuning {
    DiskSettings settings;
    PathNumbers weights;
    PathNumbers priorities;
};

// These options say which paths a disk has, and how it is opened.
struct DiskOptions {
    std::vector<PathAddress> addresses;
    DiskSettings settings;
    // The disk opens even if some paths cannot be reached. A refused secret or a different disk is still an error.
    bool allow_missing_paths = false;
    // The disk takes no I/O, so it is not moved to learn a size that a standby port does not report.
    bool inspect_only = false;
    // The disk is opened for a guest that already runs on another host. So the port's key is registered only if the
    // disk still has it, and a guest that has been fenced stays fenced.
    bool is_incoming = false;
    // If this is not empty, the paths must lead to the disk with this identifier.
    std::string id;
    // The paths with these URLs have had these numbers in their ISIDs, and get them again.
    PathNumbers isid_numbers;
    // These three are only passed on to the disk's report.
    std::string device;
    std::string alias;
    std::string attachment;
    // Both functions are optional, and are called on the client's thread. The tuning replaces `settings`.
    std::function<Result<DiskTuning>(const UnitInfo&)> tuning_for;
    DiskEventHandler on_event;
};

}  // namespace mpath
