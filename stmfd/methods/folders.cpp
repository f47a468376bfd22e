#include <filesystem>
#include <nlohmann/json.hpp>

#include "base/strings/image_name.hpp"
#include "stmf/replication/token_schema.hpp"
#include "stmfd/methods/methods.hpp"
#include "stmfd/tokens/allowed_paths.hpp"
#include "stmfd/tokens/token_changes.hpp"
#include "stmfd/volumes/lookup.hpp"

namespace stmfd::methods {
namespace {

using base::Errc;

constexpr std::size_t max_allowed_folders = 256;

Json describe_folder(const Services& services, const std::string& folder) {
    const stmf::VolumePtr volume = services.node.volumes.holding(folder + "/");
    return {{"folder", folder}, {"volume", volume ? Json(volume->name()) : Json()}};
}

std::vector<std::string> folders_in(const Call& call) {
    if (call.params.has("folder") == call.params.has("volume")) throw BadParams(R"(give either "folder" or "volume")");
    if (const auto name = call.params.optional_text("volume")) {
        const volume::Definition volume = volume_named(call.services, *name)->definition();
        std::vector<std::string> folders = volume.device_folders;
        if (!volume.folder.empty()) folders.push_back(volume.folder);
        return folders;
    }
    std::string folder = call.params.text("folder");
    while (folder.size() > 1 && folder.ends_with('/')) folder.pop_back();
    if (stmf::is_well_formed_folder(folder)) return {folder};
    if (base::names_image(folder))
        refuse(Errc::invalid_argument, "write a pool as rbd:POOL[/NAMESPACE][:id=USER][:conf=FILE]");
    refuse(Errc::invalid_argument,
           "'{}' cannot be allowed; give the absolute path of a folder of disks, with no . or .. in it", folder);
}

// Returns why the folder is no place for a token, if it is none. This blocks.
base::Result<void> check_folder_on_disk(const std::string& folder, const std::string& state_dir) {
    std::error_code failure;
    const std::filesystem::path real = std::filesystem::canonical(folder, failure);
    if (failure || !std::filesystem::is_directory(real, failure))
        return base::Error{Errc::not_found, folder + " is no folder that stmfd can reach; make it, or check its name"};
    const bool holds_state = is_within(state_dir, folder);
    if (!holds_state && !is_within(folder, state_dir) && real != "/dev") return {};
    return base::Error{Errc::invalid_argument,
                       folder + " would give tokens the node's own files; allow a folder that holds only disks"};
}

std::vector<std::string> keys_of_folders(std::vector<std::string> folders) {
    for (std::string& folder : folders) folder = stmf::allowed_folder_key(folder);
    return folders;
}

}  // namespace

base::Task<Json> folder_allow(const Call& call) {
    const std::vector<std::string> folders = folders_in(call);
    const std::string state_dir = call.services.state_dir;
    for (const std::string& folder : folders) {
        // A volume may be mounted on the peer.
        if (base::names_image(folder) || call.services.node.volumes.holding(folder + "/")) continue;
        const auto check = [&] { return check_folder_on_disk(folder, state_dir); };
        must(co_await call.services.on_worker(check));
    }
    const std::function<void(stmf::TokenSettings&)> add = [&](stmf::TokenSettings& tokens) {
        tokens.allowed_folders.insert(folders.begin(), folders.end());
        if (tokens.allowed_folders.size() > max_allowed_folders)
            refuse(Errc::no_space, "{} folders are allowed already; allow one that holds them", max_allowed_folders);
    };
    co_await change_token_settings(call.services, keys_of_folders(folders), add);
    co_return Json::object({{"folders", folders}});
}

base::Task<Json> folder_disallow(const Call& call) {
    const std::vector<std::string> folders = folders_in(call);
    const std::function<void(stmf::TokenSettings&)> remove = [&](stmf::TokenSettings& tokens) {
        std::size_t removed = 0;
        for (const std::string& folder : folders) removed += tokens.allowed_folders.erase(folder);
        if (removed == 0) refuse(Errc::not_found, "that is not an allowed folder; see 'stmfadm list-folder'");
    };
    co_await change_token_settings(call.services, keys_of_folders(folders), remove);
    must(co_await call.services.node.replicator.await_peer());
    co_return Json::object({{"folders", folders}, {"pending_on_peer", peer_will_hear_later(call.services)}});
}

Json folder_list(const Call& call) {
    Json folders = Json::array();
    for (const std::string& folder : call.services.config().tokens.allowed_folders)
        folders.push_back(describe_folder(call.services, folder));
    return folders;
}

}  // namespace stmfd::methods
