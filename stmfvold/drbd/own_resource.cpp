#include "stmfvold/drbd/own_resource.hpp"

#include <sys/utsname.h>

#include "base/strings/input.hpp"
#include "base/strings/text.hpp"
#include "stmfvold/drbd/config.hpp"
#include "stmfvold/system/failure.hpp"
#include "stmfvold/system/files.hpp"

namespace stmfvold::drbd {

// The kernel finds the handlers through the site's configuration, which includes the resource's file. The helper has a
// configuration of its own, so that the site's common options never apply.
void OwnResource::prepare_config() const {
    if (!exists(settings_.drbd_dir)) fail(Errc::failed, "{} is missing; install drbd-utils", settings_.drbd_dir);
    utsname machine{};
    ::uname(&machine);
    update_file(config_path(), resource_text(settings_, record_, load_module(), machine.nodename));
    update_file(files_.drbdadm_config(), fmt::format("global {{ usage-count no; }}\ninclude \"{}\";\n", config_path()));
}

void OwnResource::check_handlers() const {
    if (Child({"drbdadm", "sh-minor", name_}).wait(step_limit).status == 0) return;
    fail(Errc::failed,
         "DRBD could not call its handlers, so no failover would work; mend /etc/drbd.conf until `drbdadm dump {}` "
         "works",
         name_);
}

void OwnResource::remove(const std::function<void()>& wipe) const {
    if (state()) down();
    wipe();
    remove_file(config_path());
}

bool OwnResource::has_metadata(const BlockDevice& disk) const {
    const auto read_identity = [&] { return Child(drbdmeta(disk, {"read-dev-uuid"})).wait(step_limit); };
    Exit read = read_identity();
    if (read.status != 0) {
        // The metadata is at the end of the disk. If the disk has grown, this moves it, provided that it is ours.
        Child(drbdmeta(disk, {"check-resize"})).wait(bitmap_limit);
        read = read_identity();
    }
    return read.status == 0 && base::lower_case(read.output).find(record_.identity) != std::string::npos;
}

void OwnResource::add() const {
    if (is_v9()) return run_drbdadm({"adjust", "--skip-disk", "--skip-net"});
    run(drbdsetup({"new-resource", name_}), step_limit);
    run(drbdsetup({"new-minor", name_, minor_, "0"}), step_limit);
}

}  // namespace stmfvold::drbd
