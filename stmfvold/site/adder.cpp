#include "stmfvold/site/adder.hpp"

#include <algorithm>

#include "base/crc32c.hpp"
#include "base/strings/text.hpp"
#include "stmfvold/drbd/site_resource.hpp"
#include "stmfvold/system/failure.hpp"
#include "stmfvold/volume.hpp"

namespace stmfvold::site {
namespace {

// They come in the order of their WWIDs, which is the same on both nodes.
std::vector<KnownDisk> identify_disks(const std::vector<std::string>& paths) {
    std::vector<KnownDisk> disks;
    for (const std::string& path : paths) {
        const BlockDevice disk = BlockDevice::named(path);
        const std::string wwid = shared::SharedDisk::identify(disk);
        if (std::ranges::count(disks, wwid, &KnownDisk::wwid) != 0)
            fail(Errc::invalid_argument, "the disk {} is listed twice; keep one", disk.path());
        disks.push_back({disk.lasting_path(), wwid});
    }
    std::ranges::sort(disks, {}, &KnownDisk::wwid);
    return disks;
}

std::string digest_of(const std::vector<KnownDisk>& disks) {
    std::string digest;
    for (const KnownDisk& disk : disks) digest += fmt::format("{:08x}", base::crc32c(base::bytes_of(disk.wwid)));
    return digest;
}

bool have_common_storage(const Record& planned, const Record& other, const Storage& others_storage) {
    if (planned.is_mirror()) return other.is_mirror() && other.minor == planned.minor;
    return std::ranges::any_of(planned.disks, [&](const KnownDisk& known) {
        const auto disk = BlockDevice::at(known.device);
        return disk && others_storage.is_on(*disk);
    });
}

}  // namespace

volume::ExaminedDevice Adder::examine(const volume::Request& request) const {
    const Record planned = plan(request);
    return {.path = description_path(settings_, planned.name()),
            .identity = planned.identity,
            .folder = planned.definition.folder,
            .kind = planned.definition.kind,
            .device_folders = planned.definition.device_folders};
}

void Adder::create(const volume::Request& request) {
    const Record planned = plan(request);
    if (planned.identity != request.device || planned.definition != request.definition) {
        fail(Errc::busy, "{} has just changed; try again", description_path(settings_, planned.name()));
    }
    const auto before = records_.find(planned.name());
    if (before && before->definition.id != planned.definition.id) Volume(settings_, *before).remove(true);
    records_.save(planned);
    // The daemon starts a volume that is in service.
    if (!planned.is_started) Volume(settings_, planned).start();
}

void Adder::check_unchanged(const Record& record) const {
    const std::string path = description_path(settings_, record.name());
    if (parse_description(read_description(path), path) == parse_description(record.description, path)) return;
    fail(Errc::failed, "{} has changed; run `stmfadm add-volume {}` to put that into effect", path, record.name());
}

Record Adder::plan(const volume::Request& request) const {
    const std::string path = description_path(settings_, request.definition.name);
    Record planned{.definition = request.definition, .node = request.node, .description = read_description(path)};
    const Description description = parse_description(planned.description, path);
    planned.definition.kind = description.kind;
    planned.definition.folder = description.folder;
    planned.definition.device_folders = description.device_folders;
    planned.disks = identify_disks(description.shared_disks);
    planned.identity = planned.is_mirror()     ? description.drbd_resource
                       : planned.disks.empty() ? "fenced"
                                               : digest_of(planned.disks);
    if (planned.is_mirror()) {
        drbd::SiteResource::look_up(planned);
        drbd::SiteResource(settings_, planned).prepare_config();
    }
    check_is_apart(planned);

    const auto before = records_.find(planned.name());
    if (!before || before->definition.id != planned.definition.id) {
        check_is_idle(planned);
        return planned;
    }
    // The witness's record and the agreement of the nodes are about one resource.
    if (!before->is_added() ||
        (before->is_mirror() && (before->identity != planned.identity || before->minor != planned.minor))) {
        fail(Errc::invalid_argument,
             "the DRBD resource of volume {} cannot change; put it back, or delete the volume and add it again",
             planned.name());
    }
    planned.is_started = before->is_started;
    return planned;
}

void Adder::check_is_apart(const Record& planned) const {
    const std::vector<Record> records = records_.all();
    if (!records_.find(planned.name()) && records.size() >= volume::max_volumes) {
        fail(Errc::no_space, "this node has {} volumes already; delete one", volume::max_volumes);
    }
    for (const Record& other : records) {
        if (other.definition.id == planned.definition.id) continue;
        const Volume volume(settings_, other);
        if (other.name() == planned.name()) {
            // What a failed `add-volume` has left gives way.
            if (other.is_added() && !other.is_started && !volume.inspect().is_in_use()) continue;
        } else if (!have_common_storage(planned, other, volume.storage())) {
            continue;
        }
        fail(Errc::exists,
             "this node has a volume {0} already, with that name or on that storage; run `stmfadm delete-volume "
             "{1}{0}` first",
             other.name(), other.is_started ? "" : "--force ");
    }
}

// The peer may have the volume, if this node has replaced a dead one.
void Adder::check_is_idle(const Record& planned) const {
    const Volume volume(settings_, planned);
    const volume::State state = volume.inspect();
    std::string use = volume.agents().what_runs();
    if (use.empty() && state.mirror.is_primary) use = fmt::format("DRBD's resource {} is primary", planned.identity);
    // A DRBD device that is secondary cannot be in use, nor be opened to find out.
    std::vector<BlockDevice> devices =
        planned.is_mirror() ? std::vector<BlockDevice>() : volume.agents().named_devices();
    for (const KnownDisk& disk : planned.disks) {
        if (const auto device = BlockDevice::at(disk.device)) devices.push_back(*device);
    }
    for (const BlockDevice& device : devices) {
        if (const std::string claim = use.empty() ? device.claim() : ""; !claim.empty())
            use = device.path() + " " + claim;
    }
    if (!use.empty()) {
        fail(Errc::busy,
             "{}; stop it on both nodes, and keep it from starting at boot, so that only Twinstar starts it", use);
    }
    if (state.shared.holder == volume::Holder::stranger && !records_.find(planned.name())) {
        fail(Errc::busy,
             "one of the disks is reserved; stop what has reserved it, and then `sg_persist -r DEVICE` must show no "
             "reservation");
    }
}

}  // namespace stmfvold::site
