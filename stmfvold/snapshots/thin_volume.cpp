#include <sys/sysmacros.h>

#include <algorithm>

#include "base/strings/input.hpp"
#include "base/strings/text.hpp"
#include "stmfvold/snapshots/snapshot_source.hpp"
#include "stmfvold/system/child.hpp"
#include "stmfvold/system/failure.hpp"
#include "stmfvold/system/files.hpp"

namespace stmfvold::snapshots {
namespace {

using Row = std::vector<std::string>;

// Warnings come on the same pipe, so only lines with all the fields count.
std::vector<Row> logical_volumes(const std::string& selection, const std::string& fields) {
    const std::string output =
        run({"lvm", "lvs", "--noheadings", "--separator", "|", "--units", "b", "--nosuffix", "--config",
             "report/time_format=\"%s\"", "--select", selection, "--options", fields},
            tool_limit);
    std::vector<Row> rows;
    for (const std::string_view line : split(output, "\n")) {
        const std::vector<std::string_view> cells = split(base::trimmed(line), "|");
        if (cells.size() == split(fields, ",").size()) rows.emplace_back(cells.begin(), cells.end());
    }
    return rows;
}

// A snapshot is a thin volume that is not activated by itself. Its tag holds the origin's UUID, which outlasts a
// rename.
class ThinVolume final : public SnapshotSource {
public:
    ThinVolume(std::string group, std::string name, std::string uuid)
        : group_(std::move(group)), name_(std::move(name)), uuid_(std::move(uuid)) {}

    std::string container() const override { return group_; }

    std::vector<volume::SnapshotReply::Entry> list() const override {
        std::vector<volume::SnapshotReply::Entry> snapshots;
        for (const Row& row : tagged("snapshot")) {
            snapshots.push_back({snapshot_name_in(row[0]), base::parse_number(row[1]).value_or(0),
                                 base::parse_number(row[2]).value_or(0)});
        }
        return snapshots;
    }

    void create(const std::string& name) const override {
        run({"lvm", "lvcreate", "--snapshot", "--permission", "r", "--addtag", tag("snapshot"), "--name",
             name_ + "+" + name, in_group(name_)},
            tool_limit);
    }

    void remove(const std::string& name) const override {
        run({"lvm", "lvremove", "--yes", snapshot(name)}, tool_limit);
    }

    std::string open(const std::string& name) const override {
        const std::string volume = snapshot(name);
        run({"lvm", "lvchange", "--activate", "y", "--ignoreactivationskip", volume}, tool_limit);
        return "/dev/" + volume;
    }

    void close(const std::string& name) const override {
        run({"lvm", "lvchange", "--activate", "n", snapshot(name)}, tool_limit);
    }

    std::string clone(const std::string& name, const std::string& clone_name) const override {
        run({"lvm", "lvcreate", "--snapshot", "--permission", "rw", "--setactivationskip", "n", "--activate", "y",
             "--addtag", tag("clone"), "--name", clone_name, snapshot(name)},
            tool_limit);
        return "/dev/" + in_group(clone_name);
    }

    void remove_clone(const std::string& clone_name) const override {
        for (const Row& row : tagged("clone")) {
            if (row[0] == clone_name) run({"lvm", "lvremove", "--yes", in_group(clone_name)}, tool_limit);
        }
    }

private:
    static std::string snapshot_name_in(const std::string& volume_name) {
        return volume_name.substr(volume_name.rfind('+') + 1);
    }

    std::string tag(std::string_view kind) const { return fmt::format("twinstar_{}_of_{}", kind, uuid_); }
    std::string in_group(const std::string& name) const { return group_ + "/" + name; }

    std::vector<Row> tagged(std::string_view kind) const {
        return logical_volumes(fmt::format("vg_name=\"{}\" && lv_tags={{\"{}\"}}", group_, tag(kind)),
                               "lv_name,lv_time,lv_size");
    }

    std::string snapshot(const std::string& name) const {
        for (const Row& row : tagged("snapshot")) {
            if (snapshot_name_in(row[0]) == name) return in_group(row[0]);
        }
        fail(Errc::failed, "{} has no snapshot {}; see `stmfadm list-snapshot`", in_group(name_), name);
    }

    const std::string group_;
    const std::string name_;
    const std::string uuid_;
};

}  // namespace

std::unique_ptr<SnapshotSource> find_thin_volume(const struct stat& store) {
    if (!S_ISBLK(store.st_mode) || !find_program("lvm")) return nullptr;
    const std::vector<Row> rows =
        logical_volumes(fmt::format("segtype=thin && lv_kernel_major={} && lv_kernel_minor={}", major(store.st_rdev),
                                    minor(store.st_rdev)),
                        "vg_name,lv_name,lv_uuid");
    return rows.size() == 1 ? std::make_unique<ThinVolume>(rows[0][0], rows[0][1], rows[0][2]) : nullptr;
}

}  // namespace stmfvold::snapshots
