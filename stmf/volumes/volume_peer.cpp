#include "stmf/volumes/volume_peer.hpp"

#include "stmf/node/node.hpp"

namespace stmf {

VolumePeer::VolumePeer(Node& node) : node_(node), outage_began_(node.loop().now()) {}

void VolumePeer::on_report(const proxy::VolumeReport& report) {
    report_ = report;
    witness_id_ = report.witness_id;
    if (!stands_by()) ++standby_period_;
}

void VolumePeer::on_link_down(bool closed) {
    report_.reset();
    ++standby_period_;
    outage_began_ = node_.loop().now();
    has_hung_up_ = closed;
}

base::Duration VolumePeer::outage() const {
    return node_.peer.is_connected() ? base::Duration() : node_.loop().now() - outage_began_;
}

}  // namespace stmf
