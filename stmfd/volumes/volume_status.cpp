#include "stmfd/volumes/volume_status.hpp"

#include <nlohmann/json.hpp>

#include "stmfd/witness/witness_status.hpp"

namespace stmfd {
namespace {

Json describe_sides(const stmf::VolumeStatus& volume) {
    Json sides = Json::array();
    for (std::size_t node = 0; node < volume.disks.size(); ++node) {
        const volume::Side& side = volume.definition.sides.at(node);
        sides.push_back({{"node", node}, {volume.definition.is_added() ? "description" : "device", side.device}});
        if (side.address) sides.back()["address"] = side.address->text();
        if (volume.definition.kind != volume::Kind::mirror) continue;
        sides.back()["disk"] = disk_state_names.at(static_cast<std::size_t>(volume.disks.at(node)));
    }
    return sides;
}

}  // namespace

Json describe_volume(const Services& services, const stmf::VolumeStatus& volume) {
    const auto if_known = [&](std::uint64_t bytes) { return volume.size_bytes != 0 ? Json(bytes) : Json(); };
    Json json{{"name", volume.definition.name},
              {"id", volume.definition.id},
              {"kind", name_of(volume.definition.kind)},
              {"added", volume.definition.is_added()},
              {"folder", volume.definition.folder},
              {"device_folders", volume.definition.device_folders},
              {"owner", volume.owner ? Json(*volume.owner) : Json()},
              {"moving", volume.is_moving},
              {"size_bytes", if_known(volume.size_bytes)},
              {"free_bytes", if_known(volume.free_bytes)},
              {"lu_count", volume.lus},
              {"sides", describe_sides(volume)},
              {"protected", volume.unprotected.empty()},
              {"unprotected_because", volume.unprotected},
              {"problem", volume.problem}};
    if (volume.definition.kind != volume::Kind::mirror) return json;
    json["connected"] = volume.is_connected;
    json["resync_percent"] = volume.resync_permille ? Json(*volume.resync_permille / 10.0) : Json();
    json["split_brain"] = volume.has_split_brain;
    json["witness"] = describe_witness(services);
    return json;
}

Json describe_volumes(const Services& services) {
    Json volumes = Json::array();
    for (const stmf::VolumeStatus& volume : stmf::volume_statuses(services.node)) {
        volumes.push_back(describe_volume(services, volume));
    }
    return volumes;
}

std::vector<std::string> volume_problems(const Services& services) {
    std::vector<std::string> problems;
    for (const stmf::VolumeStatus& volume : stmf::volume_statuses(services.node)) {
        const std::string& name = volume.definition.name;
        if (!volume.problem.empty()) problems.push_back(fmt::format("volume {}: {}", name, volume.problem));
        if (volume.unprotected.empty() || volume.unprotected == volume.problem) continue;
        problems.push_back(fmt::format("volume {} is not protected: {}", name, volume.unprotected));
    }
    return problems;
}

bool repeats_volume_problem(const Services& services, const std::string& path, const std::string& text) {
    const stmf::VolumePtr volume = services.node.volumes.holding(path);
    return volume && text == fmt::format("volume {}: {}", volume->name(), stmf::why_volume_is_unprotected(*volume));
}

}  // namespace stmfd
