#include "stmfvold/provisioner.hpp"

#include <sys/random.h>
#include <sys/socket.h>

#include <algorithm>

#include "base/log.hpp"
#include "base/net/socket_address.hpp"
#include "base/strings/input.hpp"
#include "base/strings/text.hpp"
#include "stmfvold/allow_list.hpp"
#include "stmfvold/drbd/config.hpp"
#include "stmfvold/system/failure.hpp"
#include "stmfvold/system/files.hpp"
#include "stmfvold/volume.hpp"

namespace stmfvold {
namespace {

constexpr std::uint64_t min_device_bytes = std::uint64_t{512} << 20;
// Both lie above what people choose for resources of their own, which may be down at the moment.
constexpr std::uint16_t first_port = 7900;
constexpr unsigned first_minor = 900;
constexpr std::uint16_t port_count = 100;

BlockDevice usable_device(const std::string& path) {
    BlockDevice disk = BlockDevice::named(path);
    if (disk.attribute("ro") != "0") fail(Errc::invalid_argument, "{} is read-only; choose another disk", disk.path());
    if (disk.bytes() < min_device_bytes) {
        fail(Errc::invalid_argument, "{} has only {}; choose a disk of at least {}", disk.path(),
             base::size_text(disk.bytes()), base::size_text(min_device_bytes));
    }
    return disk;
}

void require_programs(volume::Kind kind) {
    if (!find_program("mkfs.xfs")) fail(Errc::failed, "mkfs.xfs is missing; install xfsprogs");
    if (kind != volume::Kind::mirror) return;
    if (!find_program("drbdadm")) fail(Errc::failed, "drbdadm is missing; install drbd-utils");
    drbd::load_module();
}

std::string new_device_uuid() {
    std::array<std::uint8_t, 8> bytes{};
    if (::getrandom(bytes.data(), bytes.size(), 0) != std::ssize(bytes)) fail_to("get", "a random number");
    return base::to_hex(bytes);
}

}  // namespace

volume::ExaminedDevice Provisioner::examine(const volume::Request& request) const {
    const volume::Definition& definition = request.definition;
    const Plan found = plan(definition, request.device);
    volume::ExaminedDevice device{found.disk.lasting_path(), found.wwid, found.disk.bytes()};
    device.folder = settings_.folder_of(definition.name);
    if (definition.kind != volume::Kind::mirror) return device;
    // The other node's new mirror would fail to authenticate with an old one here, and then stop trying to connect.
    for (const Record& leftover : found.leftovers) {
        if (leftover.is_mirror()) Volume(settings_, leftover).mirror().disconnect();
    }
    const auto present = found.known ? found.known->definition.sides.at(found.known->node).address : std::nullopt;
    device.port = present ? present->port : free_port(request.address, definition.name);
    return device;
}

void Provisioner::create(const volume::Request& request) {
    const volume::Definition& definition = request.definition;
    for (const volume::Side& side : definition.sides) {
        if (side.address) drbd::check_address(*side.address);
    }
    const Plan found = plan(definition, definition.sides.at(request.node).device);
    for (const Record& leftover : found.leftovers) {
        base::log::info("removing what a failed creation left of volume {}", leftover.name());
        // A shared disk that is not wanted now is left alone, since the other node may know more of it.
        Volume(settings_, leftover).remove(leftover.is_mirror() || is_on(leftover, found.disk));
        records_.remove(leftover.name());
    }
    if (found.must_wipe) found.disk.wipe();

    Record record = found.known.value_or(Record{definition, request.node});
    if (!found.is_in_place) {
        record.device = found.disk.lasting_path();
        record.identity = found.wwid;
        if (record.is_mirror()) return add_to_mirror(std::move(record), found);
        records_.save(record);
    }
    Volume(settings_, record).start();
}

// The record is saved first, so that a crash leaves nothing on the disk that the helper does not know of.
void Provisioner::add_to_mirror(Record record, const Plan& plan) {
    record.identity = new_device_uuid();
    if (!plan.known) record.minor = free_minor();
    records_.save(record);
    const Volume volume(settings_, record);
    try {
        volume.mirror().add_disk(plan.disk);
        volume.start();
    } catch (const Failure&) {
        if (!plan.known) {
            volume.remove(true);
            records_.remove(record.name());
        } else if (volume.mirror().state().disk == volume::Disk::missing) {
            records_.save(*plan.known);
        }
        throw;
    }
}

Provisioner::Plan Provisioner::plan(const volume::Definition& definition, const std::string& path) const {
    Plan plan{usable_device(path)};
    require_programs(definition.kind);
    if (definition.kind == volume::Kind::shared) plan.wwid = shared::SharedDisk::identify(plan.disk);
    if (!records_.find(definition.name) && records_.all().size() >= volume::max_volumes) {
        fail(Errc::no_space, "this node has {} volumes already; delete one", volume::max_volumes);
    }

    bool holds_leftover = false;
    for (const Record& record : records_.all()) {
        const bool has_name = record.name() == definition.name;
        const bool has_disk = is_on(record, plan.disk);
        if (has_name && record.definition.id == definition.id && record.definition.kind == definition.kind &&
            !record.is_added()) {
            plan.known = record;
            plan.is_in_place = has_disk;
        } else if (has_name || has_disk) {
            if (record.is_started || record.is_added() || Volume(settings_, record).inspect().is_in_use()) {
                fail(Errc::exists,
                     "this node has a volume {0} already, with that name or on that disk; choose others, or destroy it "
                     "with `stmfadm delete-volume {1}{0}`",
                     record.name(), record.is_started ? "" : "--force ");
            }
            plan.leftovers.push_back(record);
            holds_leftover |= has_disk && (record.is_mirror() || plan.disk.xfs().id == record.definition.id);
        }
    }
    if (plan.known && plan.known->is_mirror()) {
        const bool has_a_disk = Volume(settings_, *plan.known).mirror().state().disk != volume::Disk::missing;
        // A disk that has failed is not taken back with its old data.
        plan.is_in_place &= has_a_disk;
        if (has_a_disk && !plan.is_in_place) {
            fail(Errc::exists, "volume {} has a working disk on this node, {}; only a failed one can be replaced",
                 definition.name, plan.known->device);
        }
    } else if (plan.known && !plan.is_in_place) {
        fail(Errc::exists, "volume {} is on the disk {}; give that one", definition.name, plan.known->identity);
    }
    if (plan.is_in_place) return plan;

    const bool is_ours = !plan.wwid.empty() && plan.disk.xfs().id == definition.id;
    if (!plan.wwid.empty() && !is_ours && !holds_leftover && shared::SharedDisk::is_reserved(plan.disk)) {
        fail(Errc::busy, "{0} is reserved; `sg_persist -r {0}` shows by whom", plan.disk.path());
    }
    if (holds_leftover) return plan;
    if (const std::string claim = plan.disk.claim(); !claim.empty()) {
        fail(Errc::busy, "{} {}; choose a disk that nothing uses", plan.disk.path(), claim);
    }
    if (!is_ours) check_contents(plan);
    return plan;
}

bool Provisioner::is_on(const Record& record, const BlockDevice& disk) const {
    return Volume(settings_, record).storage().is_on(disk);
}

void Provisioner::check_contents(Plan& plan) const {
    const std::string contents = plan.disk.contents();
    if (contents.empty()) return;
    plan.must_wipe = std::ranges::any_of(read_allow_list(settings_.config_dir, overwrite_list_name),
                                         [&](const std::string& path) { return BlockDevice::at(path) == plan.disk; });
    if (plan.must_wipe) return;
    fail(Errc::exists,
         "{0} {1}; choose a blank disk, or if nothing on this one is needed, erase it with `wipefs -a {0}`",
         plan.disk.path(), contents);
}

std::uint16_t Provisioner::free_port(const std::string& address, const std::string& name) const {
    const bool is_v6 = address.find(':') != std::string::npos;
    base::Endpoint endpoint = must(base::Endpoint::parse(is_v6 ? "[" + address + "]" : address, first_port));
    drbd::check_address(endpoint);
    const std::vector<Record> records = records_.all();
    for (endpoint.port = first_port; endpoint.port < first_port + port_count; ++endpoint.port) {
        const auto has_port = [&](const Record& record) {
            const auto& own = record.definition.sides.at(record.node).address;
            return own && own->port == endpoint.port;
        };
        const auto user = std::ranges::find_if(records, has_port);
        // A volume with this name is about to give way.
        if (user != records.end() && user->name() == name) return endpoint.port;
        if (user != records.end()) continue;
        const base::SocketAddress binary = base::socket_address_of(endpoint).value_or(base::SocketAddress());
        const base::Fd socket(::socket(binary.any.sa_family, SOCK_STREAM | SOCK_CLOEXEC, 0));
        if (socket && ::bind(socket.get(), &binary.any, sizeof binary) == 0) return endpoint.port;
        if (errno != EADDRINUSE) throw Failure(Errc::invalid_argument, base::listen_error(endpoint, errno).message);
    }
    fail(Errc::busy, "ports {} to {} are all in use; free one for DRBD", first_port, first_port + port_count - 1);
}

unsigned Provisioner::free_minor() const {
    const std::vector<Record> records = records_.all();
    unsigned minor = first_minor;
    const auto has_minor = [&](const Record& record) { return record.minor == minor; };
    while (std::ranges::any_of(records, has_minor) || exists(fmt::format("/sys/block/drbd{}", minor))) ++minor;
    return minor;
}

}  // namespace stmfvold
