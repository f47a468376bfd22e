#pragma once

#include <sys/types.h>

#include "mpath/mpathadm/exports/attachment.hpp"

namespace mpathadm {

// This is the nbdkit process of one attachment. Its socket, lock and log lie in the folder of running clients. It holds
// the lock for as long as it lives, so a process id that has been used again is never taken for it.
class ExportProcess {
public:
    static Result<ExportProcess> of(const std::string& name);

    // Turns this process into the export, and so returns only if that fails.
    base::Error become(const Attachment& attachment) const;
    // Starts the export without a service manager, and returns when it serves.
    Result<void> start_in_background() const;
    // While there is no process, `has_failed` says whether whatever was to start one has given up.
    Result<void> await_start(const std::function<bool()>& has_failed) const;
    // Ends the process if there is one, and removes its files. It leaves those of another folder alone.
    Result<void> stop() const;

    std::optional<pid_t> pid() const;
    // Two port folders may share the folder of running clients, and then a name in one is taken by the other's process.
    bool belongs_to_another_folder() const;
    // Fails unless the process was started for this attachment, as it is saved now.
    Result<void> check_serves(const Attachment& attachment) const;
    base::Error name_is_taken() const;
    std::string socket_path() const { return path_stem_ + ".nbd"; }

private:
    ExportProcess(std::string name, std::string path_stem) : name_(std::move(name)), path_stem_(std::move(path_stem)) {}

    std::string folder() const;
    std::optional<pid_t> lock_holder() const;
    std::string lock_path() const { return path_stem_ + ".lock"; }
    std::string log_path() const { return path_stem_ + ".log"; }

    std::string name_;
    std::string path_stem_;
};

// Asks until the condition holds or the time is up, and returns whether it holds.
bool holds_within(std::chrono::seconds limit, const std::function<bool()>& condition);

}  // namespace mpathadm
