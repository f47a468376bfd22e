#pragma once

#include "mpath/mpathadm/exports/export_process.hpp"

namespace mpathadm {

// This service runs `mpathadm serve` for one attachment. It belongs to the user's own manager, or for root to the
// system's. Its unit lies beside the attachment, and systemd links to it.
class SystemdService {
public:
    explicit SystemdService(std::string name) : name_(std::move(name)) {}

    // Returns whether a manager answers. It is false whenever $MPATH_NO_SYSTEMD is set.
    static bool is_available();
    // Returns whether the manager ends the services when the user logs out.
    static bool ends_at_logout();

    // Enables and starts the service, and returns when the export serves.
    Result<void> start(const ExportProcess& process) const;
    // Stops, disables and deletes the service, if there is one.
    Result<void> remove() const;

private:
    std::string unit_name() const { return "twinstar-mpath-" + name_ + ".service"; }
    std::string unit_path() const;
    // Returns the file from which the manager has a unit of this name, which is empty if it has none.
    Result<std::string> loaded_path() const;
    bool is_own_unit(const std::string& path) const;

    std::string name_;
};

}  // namespace mpathadm
