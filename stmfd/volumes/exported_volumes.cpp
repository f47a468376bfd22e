#include "stmfd/volumes/exported_volumes.hpp"

#include <nlohmann/json.hpp>

#include "stmfd/operations/reconcile.hpp"

namespace stmfd {

Json export_volumes(const stmf::Config& config) {
    Json volumes = Json::array();
    for (const auto& [name, definition] : config.volumes) {
        volumes.push_back({{"name", name}, {"kind", name_of(definition.kind)}, {"folder", definition.folder}});
    }
    return volumes;
}

void check_volumes_exist(const stmf::Config& config, const Params& wanted) {
    for_each_entry(wanted, "volumes", "name kind folder", [&](const Params& entry) {
        const std::string name = entry.text("name");
        must(volume::check_name(name));
        const auto found = config.volumes.find(name);
        if (found == config.volumes.end()) {
            refuse(base::Errc::not_found,
                   "there is no volume {}, and apply makes none; run `stmfadm create-volume` or `add-volume` first",
                   name);
        }
        const volume::Definition& definition = found->second;
        const std::string kind(name_of(definition.kind));
        if (entry.optional_text("kind").value_or(kind) == kind &&
            entry.optional_text("folder").value_or(definition.folder) == definition.folder) {
            return;
        }
        refuse(base::Errc::exists, "volume {} is of the kind {}, in {}, and apply cannot change that; edit the file",
               name, kind, definition.folder);
    });
}

}  // namespace stmfd
