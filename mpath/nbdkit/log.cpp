#include "mpath/nbdkit/log.hpp"

#include <sys/stat.h>
#include <syslog.h>
#include <unistd.h>

#include <cstdio>

#include "base/strings/text.hpp"
#include "mpath/nbdkit/nbdkit_api.hpp"

namespace mpath {
namespace {

// When nbdkit goes into the background, it points standard error at /dev/null and turns to syslog.
bool has_standard_error() {
    struct stat stream {};
    struct stat null_device {};
    return fstat(STDERR_FILENO, &stream) == 0 && stat("/dev/null", &null_device) == 0 &&
           !(S_ISCHR(stream.st_mode) && stream.st_rdev == null_device.st_rdev);
}

void log_line(int priority, const std::string& text) {
    const std::string line = base::printable(text);
    if (has_standard_error()) {
        std::fprintf(stderr, "nbdkit: %s\n", line.c_str());
    } else {
        syslog(LOG_DAEMON | priority, "%s", line.c_str());
    }
}

}  // namespace

void log_warning(const std::string& text) { log_line(LOG_WARNING, "warning: " + text); }

void log_event(const std::string& prefix, const DiskEvent& event) {
    if (event.kind == DiskEvent::Kind::warning) return log_warning(prefix + event.text);
    if (!event.is_fault()) return log_line(LOG_NOTICE, prefix + event.text);
    nbdkit_error("%s%s", prefix.c_str(), event.text.c_str());
}

}  // namespace mpath
