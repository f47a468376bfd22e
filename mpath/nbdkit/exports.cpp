#include "mpath/nbdkit/exports.hpp"

#include "mpath/client/disk_lookup.hpp"
#include "mpath/client/saved_options.hpp"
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
    const std::lock_guard lock(mutex_);
    if (auto created = client_.create_port(parameters_.identity); !created) return created;
    if (parameters_.all_disks) {
        const auto found = discover();
        if (!found) return found.error();
        return found->listed ? Result<void>() : found->problems.at(0);
    }
    if (!parameters_.disk.empty()) {
        const auto opened = open_by_name(parameters_.disk);
        return opened ? Result<void>() : opened.error();
    }
    const auto options = options_for("");
    if (!options) return options.error();
    const auto opened = add(client_.open(parameters_.identity.name, *options));
    return opened ? Result<void>() : opened.error();
}

Result<Exports::Export*> Exports::connect(const std::string& name) {
    const std::lock_guard lock(mutex_);
    const auto known = std::find_if(open_.begin(), open_.end(), [&](const Export& one) {
        return !parameters_.all_disks || std::count(one.names.begin(), one.names.end(), name) > 0;
    });
    auto chosen = known == open_.end() ? open_by_name(name) : &*known;
    if (!chosen) return chosen;
    client_.call([&] { return (*chosen)->disk->add_user(); });
    return chosen;
}

void Exports::disconnect(const Export& connected) {
    client_.post([disk = connected.disk] { disk->remove_user(); });
}

Result<std::vector<FoundDisk>> Exports::list() {
    const std::lock_guard lock(mutex_);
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
    options->is_incoming = parameters_.incoming;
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
    auto found = client_.discover(parameters_.identity.name, scope_, options->settings);
    if (!found || !parameters_.all_disks) return found;
    if (found->listed) add_portals(scope_, *found->listed);
    close_vanished(*found);
    return found;
}

Result<Exports::Export*> Exports::open_by_name(const std::string& name) {
    const auto found = discover();
    if (!found) return found.error();
    const auto disk = look_up_disk(*found, name);
    if (!disk) return disk.error();
    const auto known =
        std::find_if(open_.begin(), open_.end(), [&](const Export& one) { return one.names[0] == disk->id; });
    if (known != open_.end()) {
        known->names.push_back(name);
        return &*known;
    }
    const auto options = options_for(parameters_.all_disks ? disk->id : "");
    if (!options) return options.error();
    auto opened = add(client_.open_found(parameters_.identity.name, *options, *disk, *found, scope_));
    if (opened) (*opened)->names = {disk->id, name};
    return opened;
}

Result<Exports::Export*> Exports::add(const Result<std::shared_ptr<Disk>>& opened) {
    if (!opened) return opened.error();
    const DiskReport report = client_.call([&] { return (*opened)->report(); });
    if (const auto noted = note_registration(parameters_.identity, report); !noted) log_warning(noted.error().message);
    return &open_.emplace_back(client_, *opened);
}

// A disk that is gone would keep its LUN's ISIDs from the next disk that gets that LUN.
void Exports::close_vanished(const DiscoveryResult& found) {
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
