#include "stmfvold/drbd/resource.hpp"

#include <sys/utsname.h>

#include "base/file.hpp"
#include "base/strings/input.hpp"
#include "base/strings/text.hpp"
#include "stmfvold/drbd/config.hpp"
#include "stmfvold/system/failure.hpp"
#include "stmfvold/system/files.hpp"

namespace stmfvold::drbd {
namespace {

constexpr auto step_limit = 30s;
// These steps read or write the bitmap, whose size grows with the disk's.
constexpr auto bitmap_limit = 180s;

bool is_v9() { return loaded_version() == Version::v9; }

}  // namespace

Resource::Resource(const Settings& settings, const Record& record)
    : settings_(settings),
      record_(record),
      files_(settings.run_dir, record.name()),
      name_(resource_name(record.name())),
      minor_(std::to_string(record.minor)) {}

std::string Resource::device() const { return "/dev/drbd" + minor_; }

std::optional<volume::MirrorState> Resource::state() const { return read_state(record_.name(), record_.minor); }

std::uint64_t Resource::bytes() const {
    constexpr std::uint64_t sector_bytes = 512;
    return base::parse_number(base::first_line_of("/sys/block/drbd" + minor_ + "/size")).value_or(0) * sector_bytes;
}

std::string Resource::show() const { return run(drbdsetup({"show", "--show-defaults", name_}), step_limit); }

// The kernel finds the handlers through the site's configuration, which includes the resource's file. The helper has a
// configuration of its own, so that the site's common options never apply.
void Resource::write_config() const {
    if (!exists(settings_.drbd_dir)) fail(Errc::failed, "{} is missing; install drbd-utils", settings_.drbd_dir);
    utsname machine{};
    ::uname(&machine);
    update_file(config_path(), resource_text(settings_, record_, load_module(), machine.nodename));
    update_file(files_.drbdadm_config(), fmt::format("global {{ usage-count no; }}\ninclude \"{}\";\n", config_path()));
}

void Resource::check_site_config() const {
    if (Child({"drbdadm", "sh-minor", name_}).wait(step_limit).status == 0) return;
    fail(Errc::failed,
         "DRBD could not call its handlers, so no failover would work; mend /etc/drbd.conf until `drbdadm dump {}` "
         "works",
         name_);
}

void Resource::remove_config() const { remove_file(config_path()); }

void Resource::create_metadata(const BlockDevice& disk) const {
    run(drbdmeta(disk, is_v9() ? Command{"create-md", "1", "--force"} : Command{"create-md", "--force"}), bitmap_limit);
    run(drbdmeta(disk, {"write-dev-uuid", record_.identity, "--force"}), step_limit);
}

bool Resource::has_metadata(const BlockDevice& disk) const {
    const auto read_identity = [&] { return Child(drbdmeta(disk, {"read-dev-uuid"})).wait(step_limit); };
    Exit read = read_identity();
    if (read.status != 0) {
        // The metadata is at the end of the disk. If the disk has grown, this moves it, provided that it is ours.
        Child(drbdmeta(disk, {"check-resize"})).wait(bitmap_limit);
        read = read_identity();
    }
    return read.status == 0 && base::lower_case(read.output).find(record_.identity) != std::string::npos;
}

void Resource::add() const {
    if (is_v9()) return run_drbdadm({"adjust", "--skip-disk", "--skip-net"});
    run(drbdsetup({"new-resource", name_}), step_limit);
    run(drbdsetup({"new-minor", name_, minor_, "0"}), step_limit);
}

void Resource::down() const { run(drbdsetup({"down", name_}), bitmap_limit); }

void Resource::attach(const BlockDevice& disk) const {
    remove_file(files_.disk_link());
    if (::symlink(disk.path().c_str(), files_.disk_link().c_str()) != 0) fail_to("make", files_.disk_link());
    files_.change_resyncs();
    run_drbdadm({"attach"});
}

void Resource::detach() const { run(drbdsetup({"detach", minor_, "--force"}), step_limit); }

void Resource::connect(bool discards_changes) const {
    if (is_v9()) {
        run_drbdadm({"adjust", "--skip-disk"});
        if (!discards_changes) return;
        run_drbdadm({"disconnect"});
    }
    run_drbdadm(discards_changes ? Command{"connect", "--discard-my-data"} : Command{"connect"});
}

// The addresses come from the kernel, since the configuration may already have new ones.
void Resource::disconnect_with(const Command& options) const {
    Command command{"disconnect", "", ""};
    command.insert(command.end(), options.begin(), options.end());
    if (is_v9()) {
        command[1] = name_;
        command[2] = std::to_string(1 - record_.node);
        run(drbdsetup(command), step_limit);
        return;
    }
    const std::string shown = show();
    std::size_t end = 0;
    for (const std::string_view line : split(shown, "\n")) {
        const auto words = split(line, " \t;");
        if (words.size() == 2 && words[0].ends_with("_host")) end = words[0] == "_this_host" ? 1 : 2;
        if (words.size() == 3 && words[0] == "address" && end != 0)
            command[end] = fmt::format("{}:{}", words[1], words[2]);
    }
    if (!command[1].empty() && !command[2].empty()) run(drbdsetup(command), step_limit);
}

void Resource::promote(bool is_forced) const {
    Command command{"primary", role_object()};
    if (is_forced) command.emplace_back("--force");
    run(drbdsetup(command), step_limit);
}

void Resource::demote() const { run(drbdsetup({"secondary", role_object()}), step_limit); }

void Resource::resume_io() const { run(drbdsetup({"resume-io", minor_}), step_limit); }

void Resource::outdate() const { run(drbdsetup({"outdate", minor_}), step_limit); }

void Resource::skip_first_sync() const { run(drbdsetup({"new-current-uuid", minor_, "--clear-bitmap"}), bitmap_limit); }

// The new space needs no sync, because XFS never reads what it has not written.
void Resource::resize(const BlockDevice& disk) const {
    run(drbdsetup({"resize", minor_, "--assume-clean"}), bitmap_limit);
    // This notes where the metadata is now, in case the disk grows again while DRBD is down.
    Child(drbdmeta(disk, {"check-resize"})).wait(step_limit);
}

std::string Resource::config_path() const { return fmt::format("{}/{}.res", settings_.drbd_dir, name_); }

std::string Resource::role_object() const { return is_v9() ? name_ : minor_; }

void Resource::run_drbdadm(const Command& arguments) const {
    Command command{"drbdadm", "-c", files_.drbdadm_config()};
    command.insert(command.end(), arguments.begin(), arguments.end());
    command.push_back(name_);
    try {
        run(command, bitmap_limit);
    } catch (const Failure& failure) {
        // drbdadm quotes the command that failed, with the secret in it.
        std::string message = failure.what();
        const std::string& secret = record_.definition.secret;
        for (std::size_t at = 0; (at = message.find(secret)) != std::string::npos;)
            message.replace(at, secret.size(), "...");
        throw Failure(failure.code, message);
    }
}

Command Resource::drbdmeta(const BlockDevice& disk, const Command& arguments) const {
    Command command{"drbdmeta", minor_, is_v9() ? "v09" : "v08", disk.path(), "internal"};
    command.insert(command.end(), arguments.begin(), arguments.end());
    return command;
}

}  // namespace stmfvold::drbd
