#pragma once

#include <map>
#include <string>
#include <vector>

#include "stmf/volumes/volume_controller.hpp"
#include "stmf/volumes/volume_fencing.hpp"
#include "volume/witness.hpp"

namespace stmf {

// The volumes that a node knows. It keeps a controller for each one in the configuration, and carries their requests to
// the peer. When a volume leaves the configuration, its controller deactivates it and then goes.
class VolumeTable {
public:
    explicit VolumeTable(Node& node) : node_(node) {}

    // They come in order of name.
    std::vector<VolumePtr> all() const;
    std::vector<VolumePtr> active() const;
    // These two return null if there is no such volume.
    VolumePtr find(const std::string& name) const;
    VolumePtr holding(std::string_view path) const;
    bool any_is_moving() const;
    // Ends with true once the volume has no controller here, or with false if that takes too long.
    base::Task<bool> await_gone(std::string name);

    void start();
    // Deactivates the volumes. The stores in them must have been closed.
    base::Task<> stop();
    void on_config_change();
    // Has every volume inspected at once.
    void reconsider() const;

    void on_link_up() const;
    void on_link_down(bool closed);
    void on_report(const proxy::VolumeReport& report);
    base::Task<> on_request(proxy::VolumeRequest request);
    void on_answer(const proxy::VolumeAnswer& answer);
    // It fails if the peer refuses, or is lost before it has answered.
    base::Task<base::Result<void>> ask_peer(proxy::VolumeRequest request);

    // Runs the fence agent, once for all volumes that ask meanwhile. It fails if the peer was heard from since.
    base::Task<base::Result<void>> fence_peer() { return fencing_.fence(); }

private:
    VolumePtr find_by_id(const std::string& id) const;
    base::Task<> run(VolumePtr volume);

    Node& node_;
    std::map<std::string, VolumePtr> volumes_;
    std::optional<volume::WitnessSettings> witness_;
    bool is_running_ = false;
    base::Handle helper_watch_;
    VolumeFencing fencing_{node_};

    // The peer may save a new volume, and report it, before this node has. The key is the volume's id.
    std::map<std::string, proxy::VolumeReport> early_reports_;
    std::uint64_t last_request_ = 0;
    std::map<std::uint64_t, base::Promise<base::Result<void>>> asked_;
    std::size_t being_answered_ = 0;
};

base::Error no_such_volume(const std::string& name);

}  // namespace stmf
