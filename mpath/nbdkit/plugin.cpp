#include "base/strings/text.hpp"
#include "mpath/manage/control_server.hpp"
#include "mpath/nbdkit/exports.hpp"
#include "mpath/nbdkit/log.hpp"
#include "mpath/nbdkit/nbdkit_api.hpp"
#include "mpath/nbdkit/shutdown_watch.hpp"

// These are the entry points through which nbdkit serves multipath disks.
namespace {

using namespace mpath;

PluginParameters plugin_parameters;

// These objects exist while nbdkit serves. The exports come first so that they are destroyed last.
struct Service {
    Exports exports{plugin_parameters, Exports::Run::service};
    std::unique_ptr<ControlServer> control;
    std::optional<ShutdownWatch> shutdown_watch;
};
std::unique_ptr<Service> running;

int status_of(const Result<void>& result) {
    if (!result) nbdkit_error("%s", result.error().message.c_str());
    return result ? 0 : -1;
}

int status_of(const IoResult& result) {
    if (result) return 0;
    nbdkit_error("%s", result.error().message.c_str());
    nbdkit_set_error(result.error().number);
    return -1;
}

// nbdkit is written in C, and must see no exception.
template <auto Function, class... Arguments>
auto guarded(Arguments... arguments) noexcept -> decltype(Function(arguments...)) {
    try {
        return Function(arguments...);
    } catch (const std::exception& error) {
        nbdkit_error("%s", error.what());
        nbdkit_set_error(EIO);
        if constexpr (std::is_pointer_v<decltype(Function(arguments...))>) {
            return nullptr;
        } else {
            return -1;
        }
    }
}

int config(const char* key, const char* value) { return status_of(plugin_parameters.take(key, value)); }
int config_complete() { return status_of(plugin_parameters.complete()); }

// Threads do not outlive nbdkit's fork, and errors after it reach only the log. So the disk is opened once before the
// fork, as a trial.
int get_ready() { return status_of(Exports(plugin_parameters, Exports::Run::trial).start()); }

int after_fork() {
    running = std::make_unique<Service>();
    if (status_of(running->exports.start()) != 0) return -1;
    auto control = ControlServer::start(running->exports.client());
    if (!control) log_warning("mpathadm will not see this disk: " + control.error().message);
    if (control) running->control = std::move(*control);
    running->shutdown_watch.emplace(running->exports.client(), [service = running.get()] {
        service->control.reset();
        std::_Exit(0);
    });
    return 0;
}

int list_exports(int, int, nbdkit_exports* list) {
    if (!plugin_parameters.all_disks) return nbdkit_use_default_export(list);
    const auto disks = running->exports.list();
    if (!disks) return status_of(disks.error());
    for (const FoundDisk& disk : *disks) {
        const std::string alias = base::printable(disk.names.alias);
        if (nbdkit_add_export(list, disk.id.c_str(), alias.empty() ? nullptr : alias.c_str()) != 0) return -1;
    }
    return 0;
}

void* open_export(int) {
    const char* name = nbdkit_export_name();
    const auto connected = running->exports.connect(name == nullptr ? "" : name);
    if (connected) return *connected;
    nbdkit_error("%s", connected.error().message.c_str());
    return nullptr;
}

void close_export(void* handle) { running->exports.disconnect(*static_cast<Exports::Export*>(handle)); }

Volume& volume(void* handle) { return static_cast<Exports::Export*>(handle)->volume; }
bool has(std::uint32_t flags, int flag) { return (flags & static_cast<std::uint32_t>(flag)) != 0; }

std::int64_t get_size(void* handle) { return static_cast<std::int64_t>(volume(handle).medium().bytes()); }
int can_write(void* handle) { return !volume(handle).medium().read_only; }
int can_trim(void* handle) { return volume(handle).medium().max_unmap_blocks != 0; }

int block_size(void* handle, std::uint32_t* least, std::uint32_t* preferred, std::uint32_t* most) {
    *least = volume(handle).medium().block_bytes;
    *preferred = std::max(*least, 4096U);
    *most = 32U << 20;
    return 0;
}

int read_bytes(void* handle, void* into, std::uint32_t count, std::uint64_t offset, std::uint32_t) {
    return status_of(volume(handle).read({static_cast<std::uint8_t*>(into), count}, offset));
}

int write_bytes(void* handle, const void* data, std::uint32_t count, std::uint64_t offset, std::uint32_t flags) {
    return status_of(
        volume(handle).write({static_cast<const std::uint8_t*>(data), count}, offset, has(flags, NBDKIT_FLAG_FUA)));
}

int flush(void* handle, std::uint32_t) { return status_of(volume(handle).flush()); }

int trim(void* handle, std::uint32_t count, std::uint64_t offset, std::uint32_t flags) {
    return status_of(volume(handle).trim(count, offset, has(flags, NBDKIT_FLAG_FUA)));
}

int zero(void* handle, std::uint32_t count, std::uint64_t offset, std::uint32_t flags) {
    const IoResult result =
        volume(handle).zero(count, offset, has(flags, NBDKIT_FLAG_MAY_TRIM), has(flags, NBDKIT_FLAG_FUA));
    if (result || result.error().number != ENOTSUP) return status_of(result);
    // After ENOTSUP, nbdkit writes the zeros itself.
    nbdkit_set_error(ENOTSUP);
    return -1;
}

int extents(void* handle, std::uint32_t count, std::uint64_t offset, std::uint32_t, nbdkit_extents* list) {
    const auto found = volume(handle).extents(count, offset);
    if (!found) return status_of(found.error());
    const std::uint64_t end = offset + count;
    for (const Volume::Extent& extent : *found) {
        if (offset >= end) break;
        const std::uint32_t type = extent.is_hole ? NBDKIT_EXTENT_HOLE | NBDKIT_EXTENT_ZERO : 0;
        if (nbdkit_add_extent(list, offset, std::min(extent.bytes, end - offset), type) != 0) return -1;
        offset += extent.bytes;
    }
    return 0;
}

nbdkit_plugin plugin{
    .name = "mpath",
    .longname = "Twinstar's multipath iSCSI client",
    .version = TWINSTAR_VERSION,
    .config = guarded<config>,
    .config_complete = guarded<config_complete>,
    .config_help =
        "[url=]iscsi://HOST[:PORT]/TARGET/LUN  One for each path; or else:\n"
        "portal=HOST[:PORT] disk=DISK          Find the paths to this disk, and follow them.\n"
        "portal=HOST[:PORT] identifier=ID      The same, but never by another kind of name.\n"
        "portal=HOST[:PORT] all-disks=true     Serve each disk under its identifier or alias.\n"
        "source=ADDRESS|INTERFACE              With portal=, connect from here. May be repeated.\n"
        "port=NAME|FILE                        The virtual port to log in as.\n"
        "second-name=true                      Use the port's second name, beside another host.\n"
        "incoming=true                         Do not register a key that the disk has lost.\n"
        "incoming-disk=ID                      The same, for that disk alone. May be repeated.\n"
        "record=FILE                           The attachment's file, to be kept up to date.\n"
        "name=NAME                             A name by which mpathadm knows the disk.\n"
        "allow-missing-paths=false             Refuse to start unless every path works.\n"
        "policy=POLICY, and other settings     See mpathadm(8).",
    .open = guarded<open_export>,
    .close = close_export,
    .get_size = guarded<get_size>,
    .can_write = guarded<can_write>,
    .can_trim = guarded<can_trim>,
    .can_fua = [](void*) { return NBDKIT_FUA_NATIVE; },
    .pread = guarded<read_bytes>,
    .pwrite = guarded<write_bytes>,
    .flush = guarded<flush>,
    .trim = guarded<trim>,
    .zero = guarded<zero>,
    .magic_config_key = "url",
    .can_multi_conn = [](void*) { return 1; },
    .extents = guarded<extents>,
    .get_ready = guarded<get_ready>,
    .after_fork = guarded<after_fork>,
    .list_exports = guarded<list_exports>,
    .cleanup = [] { running.reset(); },
    .block_size = guarded<block_size>,
};

}  // namespace

NBDKIT_REGISTER_PLUGIN(plugin)
