#pragma once

#include <functional>
#include <string>

#include "base/async/task.hpp"
#include "volume/definition.hpp"
#include "volume/state.hpp"

// The fixed set of operations that `stmfvold`, which runs as root, does for `stmfd`. The helper decides nothing about
// ownership. Each operation ends within a bounded time, and fails with a line that gives the cause and the cure.
//
// One operation at a time changes a volume. But `inspect`, `grant`, `abandon` and `defend` never wait for another,
// since that one may be stuck in frozen I/O which only they can end.
namespace volume {

enum class Operation : std::uint8_t {
    // Finds out whether `device` may become part of the volume. It must be blank and unclaimed, except that a shared
    // disk may hold this very volume. The definition has only a name, an id, a kind and an origin. For an added volume
    // it reads root's description instead. It changes nothing, but disconnects a mirror that a failed creation left.
    examine,
    // Makes this node's device part of the volume after the same checks, and starts the volume. If the helper knows the
    // volume already, the device takes the place of a disk that is missing. A mirror's new disk is inconsistent.
    // A volume that has had no `start` yet is what a failed `create-volume` left, and gives way to a new one.
    // For an added volume it saves root's description, provided that its identity is still `device`.
    create,
    // Makes the file system of a volume that has just been created on both nodes, and leaves the volume inactive.
    format,
    // Stops a volume that is not in use and forgets it. With `wipes`, a created one's device is then blank again.
    remove,
    // Brings DRBD up, takes up changed addresses, and reconnects if it stands alone. It leaves a failed disk detached.
    // It also has the agents of an added volume say whether they are running, as they should be or not.
    start,
    inspect,
    // Promotes or reserves, as `permit` allows, and mounts. If a step fails, those before it are undone.
    activate,
    // Unmounts, and then demotes or unregisters. It fails if a file stays open, and then keeps the storage.
    deactivate,
    // Lets a frozen primary go on alone. It succeeds once that is no longer frozen.
    grant,
    // Detaches a primary's disk and thaws it, so that its stuck I/O ends, without starting a new generation of the
    // data. The next `deactivate` attaches the disk again. Some of that I/O may end as a success.
    abandon,
    // Marks the disk of a secondary that is not connected as outdated.
    outdate,
    // Has a secondary drop its own changes after a split brain, and resync from its peer.
    discard_changes,
    // Registers this machine's key with a shared disk that is not mounted here. `deactivate` takes that back.
    challenge,
    // As the holder of the reservation, removes the keys of challengers. This never registers a key.
    defend,
    // Makes the volume, which is mounted here, as large as its devices are now.
    grow,
    // Activates a volume that has just been added, and deactivates it again. With `labels`, it writes the volume's id
    // into it. Every other activation requires that id, so the peer's trial shows that both reach the same storage.
    try_out,
    // Returns the definition that the helper has under the name, for a volume that the daemon no longer knows.
    recall,
    // Starts the agents again after a `deactivate` that has stopped only some. This node must still have the storage.
    restore,
};

// What allows an activation.
enum class Permit : std::uint8_t {
    // Only the storage's own rule. A mirror must have a connection that is past `negotiating`, and its peer must be
    // secondary. A shared disk must have no holder. Fenced storage has no rule, whatever the permit.
    none,
    // A mirror whose disk is up to date may go on without its peer, provided that `resyncs` has not changed. A shared
    // disk is taken with PREEMPT AND ABORT, which works only if the key of this node's challenge is still registered.
    granted,
    // The operator has said so. Any whole copy of a mirror will do, and a shared disk needs no challenge.
    forced,
};

struct Request {
    Operation operation = Operation::inspect;
    // The helper refuses a definition whose id is not that of the volume which it knows under the name.
    Definition definition;
    std::uint8_t node = 0;

    // These belong to `examine`. The address is the one on which DRBD is to listen, without a port.
    std::string device;
    std::string address;
    // These belong to `activate`.
    Permit permit = Permit::none;
    std::uint64_t resyncs = 0;
    // This belongs to `remove`.
    bool wipes = false;
    // This belongs to `try_out`.
    bool labels = false;
};

struct ExaminedDevice {
    // This is a name of the device that lasts across a reboot, if it has one, or else the path of root's description.
    std::string path;
    // This is the same for one shared disk, or one added volume, on every machine. It is empty for a mirror's disk.
    std::string identity;
    std::uint64_t bytes = 0;
    // Nothing on this machine uses this port. It is 0 for a shared disk.
    std::uint16_t port = 0;
    // The helper will mount the volume here.
    std::string folder;
    // These two come from root's description of an added volume.
    Kind kind = Kind::mirror;
    std::vector<std::string> device_folders;
};

struct Reply {
    // This is read from the kernel after the operation, and so after the request was made. `examine`, `remove` and
    // `recall` leave it empty.
    State state;
    ExaminedDevice device;
    std::optional<Definition> recalled;
};

// The daemon's way to the helper. It is used on one loop, and no task ends inside the call.
class Helper {
public:
    virtual ~Helper() = default;

    // It fails with Errc::not_found if the helper does not know the volume, and with Errc::service_not_found if the
    // helper cannot be reached. An operation whose reply was lost may still take effect.
    virtual base::Task<base::Result<Reply>> call(const Request& request) = 0;

    // Calls `changed` soon after a mirror's roles, disks or connection have changed. While the handle lives, the helper
    // also watches this process. When that dies, the helper abandons and deactivates each volume that is in use.
    [[nodiscard]] virtual base::Handle watch(std::function<void()> changed) = 0;
};

}  // namespace volume
