#include "stmfd/tokens/allowed_paths.hpp"

#include <filesystem>

#include "base/strings/image_name.hpp"
#include "base/strings/input.hpp"
#include "base/strings/text.hpp"
#include "stmf/store/saved_record.hpp"

namespace stmfd {
namespace {

using base::Errc;

// A store, and the allowed folder that its name begins with.
struct StoreInFolder {
    std::filesystem::path folder;
    std::filesystem::path path;
};

// Returns the image's name without the image, which leaves its pool, namespace, user and configuration file.
std::string pool_of(std::string image) {
    must(base::parse_image_name(image));
    const std::size_t end = std::min(image.find(':', std::string_view("rbd:").size()), image.size());
    const std::size_t start = image.rfind('/', end - 1);
    return image.erase(start, end - start);
}

[[noreturn]] void refuse_as_outside(const std::string& path, const std::string& folder) {
    refuse(Errc::permission,
           "permission denied: {} is in no folder that tokens may use; see `stmfadm list-folder`, or on a node run "
           "`stmfadm allow-folder {}`",
           path, base::shell_word(folder));
}

// While the nodes' versions of a folder clash, one of them may have taken it back.
bool is_allowed(const Services& services, const std::string& folder) {
    const auto& peers = services.node.replicator.peers_version();
    return services.config().tokens.allowed_folders.contains(folder) &&
           (!peers || peers->tokens.allowed_folders.contains(folder));
}

// Returns the innermost allowed folder that holds the path.
std::string folder_holding(const Services& services, const std::string& path) {
    if (!path.starts_with('/') || path.ends_with('/') ||
        std::filesystem::path(path).lexically_normal().native() != path)
        refuse(Errc::permission, "permission denied: give '{}' as an absolute path, with no . or .. in it", path);
    // Some file systems ignore case.
    if (base::lower_case(path).ends_with(stmf::meta_suffix))
        refuse(Errc::permission, "permission denied: {} is a name for metadata; name the disk's own file", path);
    const std::filesystem::path parent = std::filesystem::path(path).parent_path();
    for (std::filesystem::path folder = parent; folder.has_relative_path(); folder = folder.parent_path()) {
        if (is_allowed(services, folder)) return folder;
    }
    refuse_as_outside(path, parent);
}

// Returns a symbolic link on the way from the folder to the store or its metadata, or an empty path. This blocks.
std::filesystem::path first_link(const StoreInFolder& store) {
    // Only root makes links there, and they are how LVM and ZFS name their volumes.
    if (store.folder.native().starts_with("/dev/") && !store.folder.native().starts_with("/dev/shm")) return {};
    std::error_code ignored;
    for (std::filesystem::path step = store.path; step != store.folder; step = step.parent_path()) {
        if (std::filesystem::is_symlink(step, ignored)) return step;
    }
    const std::filesystem::path metadata = store.path.native() + std::string(stmf::meta_suffix);
    return std::filesystem::is_symlink(metadata, ignored) ? metadata : "";
}

// The folder was checked only on the node where it was allowed, and only then. This blocks.
base::Result<void> check_where_they_lead(const std::vector<StoreInFolder>& stores, const std::string& state_dir) {
    for (const StoreInFolder& store : stores) {
        if (const std::filesystem::path link = first_link(store); !link.empty()) {
            return base::Error{
                Errc::permission,
                fmt::format(
                    "permission denied: {} is a symbolic link, which a token may not follow; give the real path",
                    link.native())};
        }
        if (is_within(store.path.parent_path(), state_dir)) {
            return base::Error{Errc::permission,
                               fmt::format("permission denied: {} is among this node's own files; allow another folder",
                                           store.path.native())};
        }
    }
    return {};
}

// A file of metadata names its store, so a token that could choose that file could serve it to a host and rewrite it.
void refuse_meta(const std::string& meta) {
    if (!meta.empty()) refuse(Errc::permission, "permission denied: a token may not give meta; leave it out");
}

void refuse_meta_in(const Params& params, const char* properties) {
    for (const auto& [name, value] : params.texts_by_name(properties)) {
        if (base::lower_case(base::trimmed(name)) == "meta") refuse_meta(value);
    }
}

// A configuration may list the disks that the node has, wherever they are.
std::vector<std::string> new_stores_in(const Services& services, const Params& configuration) {
    std::vector<std::string> paths;
    for (const Params& entry : configuration.objects("lus")) {
        const std::string path = entry.text("path");
        if (const stmf::LuPtr lu = services.node.lus.find_by_path(path); lu && lu->record()->path == path) continue;
        refuse_meta_in(entry, "properties");
        paths.push_back(path);
    }
    return paths;
}

std::vector<std::string> stores_named_by(const Call& call, const std::vector<Member>& params) {
    std::vector<std::string> paths;
    for (const Member& param : params) {
        const std::string name(param.name);
        if (!call.params.has(name.c_str())) continue;
        if (param.type == "StorePath") paths.push_back(call.params.text(name.c_str()));
        if (param.type == "MetadataPath") refuse_meta(call.params.text(name.c_str()));
        if (param.type == "Properties") refuse_meta_in(call.params, name.c_str());
        if (param.type == "Configuration")
            std::ranges::move(new_stores_in(call.services, call.params.object(name.c_str())),
                              std::back_inserter(paths));
    }
    return paths;
}

}  // namespace

base::Task<> require_allowed_paths(const Call& call, std::vector<Member> params) {
    const std::vector<std::string> paths = stores_named_by(call, params);
    co_await require_allowed_stores(call.services, paths);
    // A disk that was deleted during the wait would be added again without a check.
    if (stores_named_by(call, params) != paths) refuse(Errc::busy, "the disks have changed meanwhile; try again");
}

base::Task<> require_allowed_stores(Services& services, std::vector<std::string> paths) {
    std::vector<StoreInFolder> files;
    for (const std::string& path : paths) {
        if (!base::names_image(path)) {
            files.push_back({folder_holding(services, path), path});
        } else if (const std::string pool = pool_of(path); !is_allowed(services, pool)) {
            refuse_as_outside(path, pool);
        }
    }
    if (files.empty()) co_return;
    const std::string state_dir = services.state_dir;
    const auto check = [&] { return check_where_they_lead(files, state_dir); };
    must(co_await services.on_worker(check));
}

bool is_within(const std::string& folder, const std::string& outer) {
    std::error_code ignored;
    const auto real = [&](const std::string& path) {
        return (std::filesystem::weakly_canonical(path, ignored) / "").native();
    };
    return real(folder).starts_with(real(outer));
}

}  // namespace stmfd
