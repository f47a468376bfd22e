#include "stmfvold/drbd/resource.hpp"

#include "base/file.hpp"
#include "base/strings/text.hpp"
#include "stmfvold/system/failure.hpp"
#include "stmfvold/system/files.hpp"

namespace stmfvold::drbd {

Resource::Resource(const Settings& settings, const Record& record, std::string name)
    : settings_(settings),
      record_(record),
      files_(settings.run_dir, record.name()),
      name_(std::move(name)),
      minor_(std::to_string(record.minor)) {}

std::string Resource::device() const { return "/dev/drbd" + minor_; }

std::optional<volume::MirrorState> Resource::state() const { return read_state(name_, record_.minor); }

std::uint64_t Resource::bytes() const {
    constexpr std::uint64_t sector_bytes = 512;
    return base::parse_number(base::first_line_of("/sys/block/drbd" + minor_ + "/size")).value_or(0) * sector_bytes;
}

std::string Resource::show() const { return run(drbdsetup({"show", "--show-defaults", name_}), step_limit); }

void Resource::create_metadata(const BlockDevice& disk) const {
    run(drbdmeta(disk, is_v9() ? Command{"create-md", "1", "--force"} : Command{"create-md", "--force"}), bitmap_limit);
    run(drbdmeta(disk, {"write-dev-uuid", record_.identity, "--force"}), step_limit);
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
    Command command = is_v9() ? Command{"disconnect"} : Command{"disconnect", "", ""};
    command.insert(command.end(), options.begin(), options.end());
    if (is_v9()) return run_drbdadm(command);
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

std::string Resource::role_object() const { return is_v9() ? name_ : minor_; }

void Resource::run_drbdadm(const Command& arguments) const {
    Command command = drbdadm();
    command.insert(command.end(), arguments.begin(), arguments.end());
    command.push_back(name_);
    try {
        run(command, bitmap_limit);
    } catch (const Failure& failure) {
        // drbdadm quotes the command that failed, with the secret in it. A site's secret may have spaces.
        const std::string message = failure.what();
        const std::size_t secret = message.find("--shared-secret");
        throw Failure(failure.code,
                      secret == std::string::npos ? message : message.substr(0, secret) + "...; see the kernel's log");
    }
}

Command Resource::drbdmeta(const BlockDevice& disk, const Command& arguments) const {
    Command command{"drbdmeta", minor_, is_v9() ? "v09" : "v08", disk.path(), "internal"};
    command.insert(command.end(), arguments.begin(), arguments.end());
    return command;
}

}  // namespace stmfvold::drbd
