#include <filesystem>
#include <nlohmann/json.hpp>

#include "base/random.hpp"
#include "base/sha256.hpp"
#include "base/strings/image_name.hpp"
#include "base/strings/snapshot_name.hpp"
#include "stmf/replication/token_schema.hpp"
#include "stmfd/methods/methods.hpp"
#include "stmfd/tokens/roles.hpp"
#include "stmfd/volumes/lookup.hpp"

namespace stmfd::methods {
namespace {

using base::Errc;

constexpr std::size_t max_tokens = 256;
constexpr std::size_t max_allowed_folders = 256;
// The secret is too long to guess, so a fast hash without salt is enough to store it.
constexpr std::size_t secret_bytes = 32;

Json describe_token(const std::string& name, const stmf::Token& token) {
    return {{"name", name}, {"role", name_of(token.role)}, {"created", token.created}};
}

Json describe_folder(const Services& services, const std::string& folder) {
    const stmf::VolumePtr volume = services.node.volumes.holding(folder + "/");
    return {{"folder", folder}, {"volume", volume ? Json(volume->name()) : Json()}};
}

// `keys` are the objects that the edit sets.
base::Task<> change_tokens(Services& services, std::vector<std::string> keys,
                           std::function<void(stmf::TokenSettings&)> edit) {
    const auto edit_config = [&](stmf::Config& config) {
        for (const std::string& key : keys) services.node.replicator.settle_if_clashing(config, key);
        return attempt([&] { edit(config.tokens); });
    };
    must(co_await services.node.replicator.change(edit_config));
}

bool peer_will_hear_later(const Services& services) {
    return services.node.is_joined() && !services.node.peer.is_connected();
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
    const std::string state = std::filesystem::weakly_canonical(state_dir, failure).native() + "/";
    const bool holds_state = !real.has_relative_path() || state.starts_with(real.native() + "/");
    if (!holds_state && real != "/dev" && real != std::filesystem::path(state) / "meta") return {};
    return base::Error{Errc::invalid_argument,
                       folder + " would give tokens the node's own files; allow a folder that holds only disks"};
}

std::vector<std::string> keys_of_folders(std::vector<std::string> folders) {
    for (std::string& folder : folders) folder = stmf::allowed_folder_key(folder);
    return folders;
}

}  // namespace

base::Task<Json> token_create(const Call& call) {
    const std::string name = call.params.text("name");
    must(base::check_snapshot_name(name, "token"));
    const std::optional<stmf::Token::Role> role = stmf::role_named(call.params.text("role"));
    if (!role) throw BadParams("the role must be admin or viewer");
    const std::string secret = "twinstar_" + base::random_hex(secret_bytes);
    const stmf::Token token{*role, base::sha256_hex(secret), call.services.node.unix_microseconds() / 1'000'000};
    const std::function<void(stmf::TokenSettings&)> add = [&](stmf::TokenSettings& tokens) {
        if (tokens.by_name.size() >= max_tokens)
            refuse(Errc::no_space, "there are {} tokens already; delete one", max_tokens);
        if (!tokens.by_name.emplace(name, token).second)
            refuse(Errc::exists, "there is a token {} already; choose another name, or delete that one", name);
    };
    const std::vector<std::string> keys{stmf::token_key(name)};
    co_await change_tokens(call.services, keys, add);
    Json result = describe_token(name, token);
    result["token"] = secret;
    co_return result;
}

base::Task<Json> token_delete(const Call& call) {
    const std::string name = call.params.text("name");
    const std::function<void(stmf::TokenSettings&)> remove = [&](stmf::TokenSettings& tokens) {
        if (tokens.by_name.erase(name) == 0) refuse(Errc::not_found, "{}: not found; see 'stmfadm list-token'", name);
    };
    const std::vector<std::string> keys{stmf::token_key(name)};
    co_await change_tokens(call.services, keys, remove);
    must(co_await call.services.node.replicator.await_peer());
    co_return Json::object({{"name", name}, {"pending_on_peer", peer_will_hear_later(call.services)}});
}

Json token_list(const Call& call) {
    Json tokens = Json::array();
    for (const auto& [name, token] : call.services.config().tokens.by_name)
        tokens.push_back(describe_token(name, token));
    return tokens;
}

Json token_use(const Call& call) {
    // The rights go first, so that a client which overlooks a failure does not go on as a local administrator.
    call.caller->token_sha256 = "";
    call.caller->token_sha256 = base::sha256_hex(call.params.text("token"));
    const std::optional<std::string> name = valid_token(call.services, *call.caller->token_sha256);
    if (!name) refuse(Errc::not_found, "the token is not valid; make one with `stmfadm create-token`");
    return describe_token(*name, call.services.config().tokens.by_name.at(*name));
}

Json token_get(const Call& call) {
    if (!call.caller->has_token()) return nullptr;
    return describe_token(call.caller->token_name, call.services.config().tokens.by_name.at(call.caller->token_name));
}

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
    co_await change_tokens(call.services, keys_of_folders(folders), add);
    co_return Json::object({{"folders", folders}});
}

base::Task<Json> folder_disallow(const Call& call) {
    const std::vector<std::string> folders = folders_in(call);
    const std::function<void(stmf::TokenSettings&)> remove = [&](stmf::TokenSettings& tokens) {
        std::size_t removed = 0;
        for (const std::string& folder : folders) removed += tokens.allowed_folders.erase(folder);
        if (removed == 0) refuse(Errc::not_found, "that is not an allowed folder; see 'stmfadm list-folder'");
    };
    co_await change_tokens(call.services, keys_of_folders(folders), remove);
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
