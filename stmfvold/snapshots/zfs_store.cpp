#include "base/crc32c.hpp"
#include "base/strings/text.hpp"
#include "stmfvold/snapshots/snapshot_source.hpp"
#include "stmfvold/system/child.hpp"
#include "stmfvold/system/failure.hpp"
#include "stmfvold/system/files.hpp"

namespace stmfvold::snapshots {
namespace {

using Pairs = std::vector<std::pair<std::string, std::string>>;

Pairs two_columns_of(const Command& command) {
    const std::string output = run(command, tool_limit);
    Pairs rows;
    for (const std::string_view line : split(output, "\n")) {
        if (const auto cells = split(line, "\t"); cells.size() == 2) rows.emplace_back(cells[0], cells[1]);
    }
    return rows;
}

// A zvol, or a file in a dataset. A snapshot of a file is one of its whole dataset, with the file's inode in its name.
class ZfsStore final : public SnapshotSource {
public:
    ZfsStore(const Settings& settings, std::string zvol)
        : settings_(settings), dataset_(std::move(zvol)), label_("twinstar") {}
    ZfsStore(const Settings& settings, std::string dataset, std::string mount_point, std::string file, ino_t inode)
        : settings_(settings),
          dataset_(std::move(dataset)),
          label_(fmt::format("twinstar.{}", inode)),
          mount_point_(std::move(mount_point)),
          file_(std::move(file)) {}

    std::string container() const override { return dataset_; }

    std::vector<volume::SnapshotReply::Entry> list() const override {
        const std::string prefix = snapshot("");
        std::vector<volume::SnapshotReply::Entry> snapshots;
        for (const auto& [name, created] : values_under(dataset_, "creation")) {
            if (name.starts_with(prefix))
                snapshots.push_back({name.substr(prefix.size()), base::parse_number(created).value_or(0)});
        }
        return snapshots;
    }

    void create(const std::string& name) const override { run({"zfs", "snapshot", snapshot(name)}, tool_limit); }

    void remove(const std::string& name) const override {
        close(name);
        run({"zfs", "destroy", snapshot(name)}, tool_limit);
    }

    // A clone works with every ZFS, whereas .zfs and snapdev do not.
    std::string open(const std::string& name) const override {
        close(name);
        return make_clone(name, reader_name(), fmt::format("{}/zfs/{}", settings_.run_dir, reader_name()), true);
    }

    void close(const std::string& /*name*/) const override { remove_clone(reader_name()); }

    std::string clone(const std::string& name, const std::string& clone_name) const override {
        const std::string folder = mount_point_ + "/" + clone_name;
        if (!is_zvol()) {
            // Whoever could put a link there could have the clone mounted over any folder of the machine.
            struct stat there {};
            if (settings_.user != 0) require_written_by_root(mount_point_);
            if (settings_.user != 0 &&
                (::stat(mount_point_.c_str(), &there) != 0 || (there.st_mode & (S_IWGRP | S_IWOTH)) != 0)) {
                fail(Errc::permission, "others than root can add to {0}; run `chmod go-w {0}`", mount_point_);
            }
            if (::lstat(folder.c_str(), &there) == 0)
                fail(Errc::exists, "{} exists already; give the clone another name", folder);
        }
        return make_clone(name, clone_name, folder, false);
    }

    void remove_clone(const std::string& clone_name) const override {
        const std::string dataset = folder_of_clones() + "/" + clone_name;
        for (const auto& [name, origin] : values_under(folder_of_clones(), "origin")) {
            if (name == dataset && origin.starts_with(snapshot(""))) run({"zfs", "destroy", dataset}, tool_limit);
        }
    }

private:
    static Pairs values_under(const std::string& dataset, const std::string& property) {
        return two_columns_of({"zfs", "get", "-H", "-p", "-r", "-o", "name,value", property, dataset});
    }

    // A zvol has no use for `folder`.
    std::string make_clone(const std::string& name, const std::string& clone_name, const std::string& folder,
                           bool is_for_reading) const {
        const std::string dataset = folder_of_clones() + "/" + clone_name;
        Command command{"zfs", "clone"};
        if (!is_zvol()) command.insert(command.end(), {"-o", "setuid=off", "-o", "devices=off"});
        if (!is_zvol() && is_for_reading) command.insert(command.end(), {"-o", "mountpoint=" + folder});
        command.insert(command.end(), {snapshot(name), dataset});
        run(command, tool_limit);
        std::string path = is_zvol() ? "/dev/zvol/" + dataset : folder + "/" + file_;
        if (holds_within(is_zvol() ? 30s : 0s, [&] { return exists(path); })) return path;
        remove_clone(clone_name);
        fail(Errc::failed, "the snapshot has no {}; give the file the name that it had then", path);
    }

    bool is_zvol() const { return file_.empty(); }
    std::string snapshot(const std::string& name) const { return fmt::format("{}@{}:{}", dataset_, label_, name); }
    std::string folder_of_clones() const { return is_zvol() ? dataset_.substr(0, dataset_.rfind('/')) : dataset_; }
    // No clone that a user names has a colon.
    std::string reader_name() const { return fmt::format("{}:{:08x}", label_, base::crc32c(base::bytes_of(dataset_))); }

    const Settings& settings_;
    const std::string dataset_;
    const std::string label_;
    // These two are empty for a zvol. The file's path is relative to the mount point.
    const std::string mount_point_;
    const std::string file_;
};

}  // namespace

std::unique_ptr<SnapshotSource> find_in_zfs(const Settings& settings, const std::string& path,
                                            const struct stat& store) {
    if (!find_program("zfs")) return nullptr;
    const bool is_device = S_ISBLK(store.st_mode);
    const std::string real_path = real_path_of(path);
    for (const auto& [dataset, mount_point] :
         two_columns_of({"zfs", "list", "-H", "-t", is_device ? "volume" : "filesystem", "-o", "name,mountpoint"})) {
        if (!is_device && !real_path.starts_with(mount_point + "/")) continue;
        struct stat found {};
        if (::stat((is_device ? "/dev/zvol/" + dataset : mount_point).c_str(), &found) != 0) continue;
        if (is_device && found.st_rdev == store.st_rdev) return std::make_unique<ZfsStore>(settings, dataset);
        if (!is_device && found.st_dev == store.st_dev) {
            return std::make_unique<ZfsStore>(settings, dataset, mount_point, real_path.substr(mount_point.size() + 1),
                                              store.st_ino);
        }
    }
    return nullptr;
}

}  // namespace stmfvold::snapshots
