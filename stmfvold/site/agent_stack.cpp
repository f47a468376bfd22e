#include "stmfvold/site/agent_stack.hpp"

#include <fcntl.h>
#include <sys/stat.h>

#include "base/file.hpp"
#include "base/log.hpp"
#include "stmfvold/site/open_devices.hpp"
#include "stmfvold/system/failure.hpp"
#include "stmfvold/system/files.hpp"

namespace stmfvold::site {
namespace {

std::string run_file_of(const Settings& settings, const Record& record, std::string_view suffix) {
    return fmt::format("{}/{}.{}", settings.run_dir, record.name(), suffix);
}

// The daemon's user owns the folder, so this may be a link or a FIFO.
std::string read_label(const std::string& path) {
    std::array<char, 64> text{};
    const base::Fd file(::open(path.c_str(), O_RDONLY | O_NOFOLLOW | O_NONBLOCK | O_CLOEXEC));
    const ssize_t count = file ? ::read(file.get(), text.data(), text.size()) : -1;
    if (count < 0 && errno == EIO) fail_to("read", path);
    return count > 0 ? std::string(text.data(), static_cast<std::size_t>(count)) : "";
}

}  // namespace

AgentStack::AgentStack(const Settings& settings, const Record& record)
    : settings_(settings),
      record_(record),
      description_(parse_description(record.description, "the saved description of volume " + record.name())),
      mount_point_(settings, description_.folder),
      active_file_(run_file_of(settings, record, "active")),
      failed_file_(run_file_of(settings, record, "failed")) {}

Record AgentStack::record_in_effect(const Settings& settings, Record saved) {
    if (!saved.is_added()) return saved;
    auto active = decode_record(contents_of(run_file_of(settings, saved, "active")));
    return active && active->definition.id == saved.definition.id ? std::move(*active) : std::move(saved);
}

void AgentStack::start() const {
    const bool is_active = was_started();
    for (std::size_t place = 0; place < description_.steps.size(); ++place) {
        const Agent::Check check = agent_at(place).monitor();
        if (check.health == (is_active ? Agent::Health::running : Agent::Health::stopped)) continue;
        if (check.health == Agent::Health::running) {
            base::log::warning("{} is running although volume {} is not active here", description_.steps[place].agent(),
                               record_.name());
            return mark_active();
        }
        if (is_active) update_file(failed_file_, "failed\n");
        throw Failure(Errc::failed, check.problem);
    }
    if (!is_active) return;
    run_in_child("reading " + label_path(), 10s, [&] {
        check_label();
        return "";
    });
}

// An agent asks only whether its own mount point is in use, and the site may have mounted the device elsewhere.
std::vector<BlockDevice> AgentStack::named_devices() const {
    std::vector<BlockDevice> devices;
    for (const Step& step : description_.steps) {
        for (const auto& [name, value] : step.parameters) {
            const std::string path = value.starts_with("UUID=")    ? "/dev/disk/by-uuid/" + value.substr(5)
                                     : value.starts_with("LABEL=") ? "/dev/disk/by-label/" + value.substr(6)
                                                                   : value;
            if (const auto device = BlockDevice::at(path)) devices.push_back(*device);
        }
    }
    return devices;
}

std::string AgentStack::what_runs() const {
    if (is_mounted()) return description_.folder + " is mounted";
    for (std::size_t place = 0; place < description_.steps.size(); ++place) {
        const Agent::Check check = agent_at(place).monitor();
        if (check.health == Agent::Health::failed) throw Failure(Errc::failed, check.problem);
        if (check.health == Agent::Health::running)
            return description_.steps[place].agent() + " says that it is running";
    }
    return "";
}

void AgentStack::remove() const { remove_file(run_file_of(settings_, record_, "agent")); }

void AgentStack::mark_active() const {
    remove_file(failed_file_);
    update_file(active_file_, encode(record_));
}

// What was running before this node had the volume may remember it as it was then, as an LVM group does.
void AgentStack::start_afresh() const {
    if (!what_runs().empty()) stop_agents();
    mark_active();
    start_agents();
}

void AgentStack::start_agents() const {
    for (std::size_t place = 0; place < description_.steps.size(); ++place) agent_at(place).start();
    if (!mount_point_.is_mounted()) {
        fail(Errc::invalid_argument,
             "no agent has mounted anything at {}; give the mount point's real path as `folder`", description_.folder);
    }
    // udev makes the names of devices, and lets the daemon's group use them. It may be busy with others for long.
    if (!description_.device_folders.empty() && find_program("udevadm"))
        Child({"udevadm", "settle", "--timeout=10"}).wait(20s);
}

void AgentStack::mount() const {
    start_afresh();
    run_in_child("preparing " + description_.folder, description_.timeout, [&] {
        check_label();
        give_folder_to_daemon();
        return "";
    });
}

void AgentStack::restore() const {
    if (!was_started()) fail(Errc::failed, "volume {} has been stopped already", record_.name());
    start_agents();
    // A check since the failed stop has found agents that were not running.
    remove_file(failed_file_);
}

void AgentStack::check_label() const {
    if (read_label(label_path()) == record_.definition.id + "\n") return;
    fail(Errc::damaged,
         "what this node mounts at {0} is not volume {1}, or has lost its label; check that both nodes describe the "
         "same storage, and if so, run `echo {2} >{3}` while it is mounted",
         description_.folder, record_.name(), record_.definition.id, label_path());
}

void AgentStack::mount_and_label() const {
    start_afresh();
    run_in_child("preparing " + description_.folder, description_.timeout, [&] {
        write_new_file(label_path(), record_.definition.id + "\n", 0, 0);
        mount_point_.make_marker();
        if (::chown(description_.folder.c_str(), settings_.user, settings_.group) != 0)
            fail_to("give away", description_.folder);
        return "";
    });
}

// Root's files may be anything of the site's, so they stay root's.
void AgentStack::give_folder_to_daemon() const {
    struct stat folder {};
    if (::stat(description_.folder.c_str(), &folder) != 0) fail_to("look at", description_.folder);
    if (folder.st_uid != 0) return mount_point_.give_to_daemon();
    if (::chown(description_.folder.c_str(), settings_.user, settings_.group) != 0)
        fail_to("give away", description_.folder);
}

// On fenced storage the peer goes by this alone, so the agents are asked even if nothing was started.
void AgentStack::unmount() const {
    if (description_.kind == volume::Kind::fenced ? !what_runs().empty() : is_mounted()) stop_agents();
}

void AgentStack::stop_agents() const {
    if (!was_started()) mark_active();
    for (std::size_t place = description_.steps.size(); place-- > 0;) {
        if (place == 0) require_devices_closed(description_);
        agent_at(place).stop();
    }
    if (mount_point_.is_mounted()) fail(Errc::busy, "{0} is still mounted; run `umount {0}`", description_.folder);
    remove_file(active_file_);
}

bool AgentStack::was_started() const { return exists(active_file_); }

bool AgentStack::is_mounted() const { return was_started() || mount_point_.is_mounted(); }

void AgentStack::inspect(volume::State& state) const {
    mount_point_.inspect(state);
    if (!was_started()) return;
    state.is_broken |= !state.is_mounted || exists(failed_file_);
    state.is_mounted = true;
}

}  // namespace stmfvold::site
