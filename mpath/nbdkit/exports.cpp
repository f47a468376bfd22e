#include "mpath/nbdkit/exports.hpp"

#include "mpath/client/disk_lookup.hpp"
#include "mpath/client/saved_options.hpp"
#include "mpath/config/disk_file.hpp"
#include "mpath/nbdkit/log.hpp"

namespace mpath {
namespace {

// Only a target that has answered can show that a disk is gone.
bool has_vanished(const Disk& disk, const DiscoveryResult& found) {
    const auto is_it = [&](const FoundDisk& one) { return one.id == disk.id(); };
    const auto was_examined = [&](const Path& path) { return has_route(found.examined, path.address()); };
    return std::none_of(found.disks.begin(), found.disks.end(), is_it) &&
           (disk.paths().begin() == disk.paths().end() || disk.paths().any(was_examined));
}

}  // namespace

Result<void> Exports::start() {
    const std::lock_guard lock(opening_mutex_);
    if (auto created = client_.create_port(parameters_.identity); !created) return created;
    if (!parameters_.addresses.empty()) {
        const auto options = options_for("");
        if (!options) return options.error();
        const auto opened = add(client_.open(parameters_.identity.name, *options), {});
        return opened ? Result<void>() : opened.error();
    }
    if (auto loaded = recorder_.load(); !loaded) return loaded;
    if (!parameters_.all_disks) {
        const auto opened = open_by_name(parameters_.disk);
        return opened ? Result<void>() : opened.error();
    }
    const auto found = discover();
    if (!found) return found.error();
    for (const FoundDisk& disk : found->disks) {
        if (parameters_.incoming) incoming_.insert(disk.id);
    }
    return found->listed ? Result<void>() : found->problems.at(0);
}

Result<Exports::Export*> Exports::connect(const std::string& name) {
    if (Export* known = connect_to_open(name)) return known;
    const std::lock_guard lock(opening_mutex_);
    // Another connection may have given the name its meaning meanwhile.
    if (Export* known = connect_to_open(name)) return known;
    auto opened = open_by_name(name);
    if (opened) client_.call([&] { return (*opened)->disk->add_user(); });
    return opened;
}

Exports::Export* Exports::connect_to_open(const std::string& name) {
    const std::lock_guard lock(open_mutex_);
    const auto known = std::find_if(open_.begin(), open_.end(), [&](const Export& one) {
        return !parameters_.all_disks || std::count(one.names.begin(), one.names.end(), name) > 0;
    });
    if (known == open_.end()) return nullptr;
    client_.call([&] { return known->disk->add_user(); });
    return &*known;
}

void Exports::disconnect(const Export& connected) {
    client_.post([disk = connected.disk] { disk->remove_user(); });
}

Result<std::vector<FoundDisk>> Exports::list() {
    const std::lock_guard lock(opening_mutex_);
    auto found = discover();
    if (!found) return found.error();
    if (found->disks.empty() && !found->problems.empty()) return found->problems[0];
    return std::move(found->disks);
}

Result<DiskOptions> Exports::options_for(const std::string& export_name) const {
    auto options = saved_options(parameters_.identity.name, parameters_.settings);
    if (!options) return options;
    options->addresses = parameters_.addresses;
    options->allow_missing_paths = parameters_.allow_missing_paths;
    options->is_incoming = parameters_.incoming && !parameters_.all_disks;
    options->device = listener_.uri_of(export_name);
    options->attachment = parameters_.attachment;
    options->on_event = [run = run_, prefix = export_name.empty() ? "" : export_name + ": "](const DiskEvent& event) {
        if (run == Run::service) return log_event(prefix, event);
        if (event.is_fault()) log_warning(event.text);
    };
    return options;
}

Result<DiscoveryResult> Exports::discover() {
    const auto options = options_for("");
    if (!options) return options.error();
    auto found = client_.discover(parameters_.identity.name, recorder_.scope(), options->settings);
    if (!found || !parameters_.all_disks) return found;
    if (found->listed) recorder_.add_portals(*found->listed);
    close_vanished(*found);
    return found;
}

Result<Exports::Export*> Exports::open_by_name(const std::string& name) {
    const auto found = discover();
    if (!found) return found.error();
    const auto disk = parameters_.is_identifier ? look_up_identifier(*found, name) : look_up_disk(*found, name);
    if (!disk) return disk.error();
    const auto known =
        std::find_if(open_.begin(), open_.end(), [&](const Export& one) { return one.names[0] == disk->id; });
    if (known != open_.end()) {
        const std::lock_guard lock(open_mutex_);
        known->names.push_back(name);
        return &*known;
    }
    auto options = options_for(parameters_.all_disks ? disk->id : "");
    if (!options) return options.error();
    if (incoming_.contains(disk->id)) options->is_incoming = true;
    const auto saved = DiskFile(parameters_.identity.name, disk->id).load();
    if (!saved) return saved.error();
    options->isid_numbers = saved->isid_numbers;
    if (const auto pinned = recorder_.pin(*disk); !pinned) return pinned.error();
    const auto opened = client_.open_found(parameters_.identity.name, *options, *disk, *found, recorder_.scope());
    if (!opened) return opened.error();
    incoming_.insert(disk->id);
    recorder_.save();
    return add(opened, {disk->id, name});
}

Result<Exports::Export*> Exports::add(const Result<std::shared_ptr<Disk>>& opened, std::vector<std::string> names) {
    if (!opened) return opened.error();
    const DiskReport report = client_.call([&] { return (*opened)->report(); });
    if (const auto noted = note_registration(parameters_.identity, report); !noted) log_warning(noted.error().message);
    const std::lock_guard lock(open_mutex_);
    open_.emplace_back(client_, *opened).names = std::move(names);
    return &open_.back();
}

// A disk that is gone would keep its LUN's ISIDs from the next disk that gets that LUN.
void Exports::close_vanished(const DiscoveryResult& found) {
    const std::lock_guard lock(open_mutex_);
    open_.remove_if([&](const Export& one) {
        return client_.call([&] {
            const DiskReport report = one.disk->report();
            if (report.users > 0 || report.writes_in_doubt > 0 || !has_vanished(*one.disk, found)) return false;
            one.disk->close();
            return true;
        });
    });
}

}  // namespace mpath
