#pragma once

#include <optional>
#include <string>

#include "base/async/task.hpp"
#include "proxy/messages.hpp"

namespace stmf {

class Node;

// What this node knows of its peer's part in one volume.
class VolumePeer {
public:
    explicit VolumePeer(Node& node);

    void on_report(const proxy::VolumeReport& report);
    void on_link_down(bool closed);

    // This is unset until the peer has reported over the present link.
    const std::optional<proxy::VolumeReport>& report() const { return report_; }
    bool stands_by() const { return has_role(volume::Role::standby); }
    bool is_active() const { return has_role(volume::Role::active); }
    // Whether the peer has the volume, or is taking it.
    bool has_volume() const { return report_ && !stands_by() && !has_role(volume::Role::releasing); }
    // This changes whenever the peer may have stopped standing by.
    std::uint64_t standby_period() const { return standby_period_; }
    // This outlasts the link. It is empty if the peer had no witness, or has never reported.
    const std::string& witness_id() const { return witness_id_; }

    // Returns for how long there has been no link, which is zero while there is one.
    base::Duration outage() const;
    // Whether the link was closed, as when a process dies, and did not merely fall silent.
    bool has_hung_up() const { return has_hung_up_; }

private:
    bool has_role(volume::Role role) const { return report_ && report_->role == role; }

    Node& node_;
    std::optional<proxy::VolumeReport> report_;
    std::uint64_t standby_period_ = 0;
    std::string witness_id_;
    base::TimePoint outage_began_;
    bool has_hung_up_ = false;
};

}  // namespace stmf
