#include "stmfvold/drbd/kernel.hpp"

#include "base/file.hpp"
#include "stmfvold/drbd/status.hpp"
#include "stmfvold/system/failure.hpp"
#include "stmfvold/system/files.hpp"

namespace stmfvold::drbd {
namespace {

// A failure to read the file must not pass for a resource that is down.
std::string read_proc() {
    const auto text = base::read_file("/proc/drbd", std::size_t{4} << 20);
    return !text && text.error().code == Errc::not_found ? "" : must(text);
}

Version version_in(std::string_view proc_drbd) {
    if (proc_drbd.empty()) return Version::none;
    return proc_drbd.starts_with("version: 8.") ? Version::v8 : Version::v9;
}

}  // namespace

Version loaded_version() { return version_in(read_proc()); }

Version load_module() {
    if (loaded_version() == Version::none) Child({"modprobe", "drbd"}).wait(60s);
    const Version version = loaded_version();
    if (version == Version::none) {
        fail(Errc::failed, "cannot load the kernel's drbd module; install it, and check that `modprobe drbd` works");
    }
    return version;
}

std::string resource_name(const std::string& volume_name) { return "twinstar-" + volume_name; }

Command drbdsetup(Command arguments) {
    // The main program would only pass the command on to this one.
    const bool is_old = loaded_version() == Version::v8 && find_program("drbdsetup-84");
    arguments.insert(arguments.begin(), is_old ? "drbdsetup-84" : "drbdsetup");
    return arguments;
}

std::optional<volume::MirrorState> read_state(const std::string& resource, unsigned minor) {
    const std::string proc = read_proc();
    if (version_in(proc) != Version::v9) return parse_proc(proc, minor);
    if (!exists(fmt::format("/sys/block/drbd{}", minor))) return std::nullopt;
    return parse_events(run(drbdsetup({"events2", "--now", "--statistics", resource}), 5s));
}

}  // namespace stmfvold::drbd
