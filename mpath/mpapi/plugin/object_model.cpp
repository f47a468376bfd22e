#include "mpath/mpapi/plugin/object_model.hpp"

#include "mpath/mpapi/plugin/properties.hpp"

namespace mpapi {
namespace {

using base::Errc;

template <class Properties>
void describe(ApiObject& object, const Properties& properties) {
    static_assert(std::has_unique_object_representations_v<Properties>);
    object.properties.assign(reinterpret_cast<const char*>(&properties), sizeof properties);
}

void associate(ApiObject& one, ApiObject& other) {
    if (std::any_of(other.related.begin(), other.related.end(), [&](MP_OID oid) { return is_same(oid, one.oid); }))
        return;
    one.related.push_back(other.oid);
    other.related.push_back(one.oid);
}

MP_STATUS status_of(Errc code, MP_STATUS invalid) {
    switch (code) {
        case Errc::invalid_argument: return invalid;
        case Errc::invalid_property: return MP_STATUS_UNSUPPORTED;
        case Errc::not_found: return MP_STATUS_OBJECT_NOT_FOUND;
        case Errc::permission: return MP_STATUS_NOT_PERMITTED;
        case Errc::standby: return MP_STATUS_PATH_NONOPERATIONAL;
        case Errc::busy:
        case Errc::service_not_found: return MP_STATUS_TRY_AGAIN;
        default: return MP_STATUS_FAILED;
    }
}

}  // namespace

void require_success(const base::Result<void>& outcome) {
    if (!outcome) throw StatusError{status_of(outcome.error().code, MP_STATUS_INVALID_PARAMETER)};
}

mpath::DriverResponse ask(const mpath::DriverRequest& request, MP_STATUS invalid) {
    auto response = driver.ask(request);
    if (!response) throw StatusError{status_of(response.error().code, invalid)};
    return std::move(*response);
}

std::shared_ptr<const ApiObjects> ObjectModel::all() {
    const std::lock_guard lock(mutex_);
    refresh("");
    return objects_;
}

ApiObject ObjectModel::find(MP_OID oid) {
    const std::lock_guard lock(mutex_);
    const auto look_up = [&] {
        const auto found = objects_->find(MP_UINT64{oid.objectSequenceNumber});
        require(found != objects_->end() && is_same(found->second.oid, oid), MP_STATUS_OBJECT_NOT_FOUND);
        return found->second;
    };
    refresh(look_up().disk);
    return look_up();
}

// The plugin has properties even while its driver is not running.
ApiObject ObjectModel::plugin() {
    const std::lock_guard lock(mutex_);
    const auto policy = driver.ask({mpath::Verb::get_default_policy});
    plugin_ = plugin_properties(policy ? policy->value : "");
    rebuild();
    return objects_->at(0);
}

void ObjectModel::refresh(const std::string& only_disk) {
    const mpath::DriverResponse listed = ask({mpath::Verb::list, only_disk});
    require(only_disk.empty() || listed.unreachable.empty(), MP_STATUS_TRY_AGAIN);
    if (only_disk.empty()) disks_.clear();
    if (only_disk.empty() && driver.has_products) {
        // A file that is damaged must not hide the disks, so the products then stay as they were.
        if (auto saved = mpath::load_products()) products_ = std::move(*saved);
    }
    disks_.erase(only_disk);
    for (const mpath::DiskReport& disk : listed.disks) disks_[disk.name] = disk;
    rebuild();
}

void ObjectModel::rebuild() {
    ApiObjects objects;
    objects[0].oid = {MP_OBJECT_TYPE_PLUGIN, owner_, 0};
    describe(objects[0], plugin_);
    for (const PolicyMapping& policy : driver.policies) {
        if (policy.type < MP_LOAD_BALANCE_TYPE_PROPRIETARY1) continue;
        describe(add_object(objects, MP_OBJECT_TYPE_PROPRIETARY_LOAD_BALANCE, std::string(policy.name)),
                 properties_of(policy));
    }
    for (const mpath::Product& product : products_) add(objects, product.name);
    for (const auto& entry : disks_) add(objects, entry.second);
    std::erase_if(numbers_, [&](const auto& entry) { return !objects.contains(entry.second); });
    objects_ = std::make_shared<ApiObjects>(std::move(objects));
}

ApiObject& ObjectModel::add_object(ApiObjects& objects, MP_OBJECT_TYPE type, const std::string& key) {
    MP_UINT64& number = numbers_[{type, key}];
    if (number == 0) number = ++last_number_;
    ApiObject& object = objects[number];
    object.oid = {type, owner_, number};
    associate(objects[0], object);
    return object;
}

ApiObject& ObjectModel::add(ApiObjects& objects, const mpath::ProductName& product) {
    ApiObject& object = add_object(objects, MP_OBJECT_TYPE_DEVICE_PRODUCT,
                                   product.vendor + "\n" + product.product + "\n" + product.revision);
    describe(object, properties_of(product));
    return object;
}

// Each disk has port groups of its own, because each can move by itself. A disk without ALUA gets one group (MP API,
// Annex B).
void ObjectModel::add(ApiObjects& objects, const mpath::DiskReport& disk) {
    const std::string prefix = disk.name + "\n" + disk.id + "\n";
    ApiObject& unit = add_object(objects, MP_OBJECT_TYPE_MULTIPATH_LU, prefix);
    unit.disk = disk.name;
    auto unit_properties = properties_of(disk);
    for (const mpath::Product& product : products_) {
        if (product.name.covers({disk.vendor, disk.product, disk.revision}))
            associate(add(objects, product.name), unit);
    }

    std::map<std::uint16_t, ApiObject*> groups;
    const std::vector<mpath::PortGroup> symmetric{{1, mpath::AluaState::optimized}};
    for (const mpath::PortGroup& reported : disk.groups.empty() ? symmetric : disk.groups) {
        ApiObject& group = add_object(objects, MP_OBJECT_TYPE_TARGET_PORT_GROUP, prefix + std::to_string(reported.id));
        group.disk = disk.name;
        describe(group, properties_of(reported, disk));
        associate(unit, group);
        groups[reported.id] = &group;
    }
    for (const mpath::PathReport& reported : disk.paths) {
        ApiObject& initiator = add_object(objects, MP_OBJECT_TYPE_INITIATOR_PORT, reported.initiator_port);
        describe(initiator, initiator_of(reported, disk));
        ApiObject& target =
            add_object(objects, MP_OBJECT_TYPE_TARGET_PORT,
                       reported.target_port + "\n" + std::to_string(reported.relative_port.value_or(0)));
        describe(target, target_of(reported, disk));
        const auto group = disk.groups.empty() ? symmetric[0].id : reported.group;
        if (group && groups.contains(*group)) associate(target, *groups[*group]);

        ApiObject& path = add_object(objects, MP_OBJECT_TYPE_PATH_LU, prefix + reported.name + "\n" + reported.address);
        path.disk = disk.name;
        path.path = reported.name;
        path.statistics = reported.statistics;
        auto properties = properties_of(reported);
        properties.initiatorPortOid = initiator.oid;
        properties.targetPortOid = target.oid;
        properties.logicalUnitOid = unit.oid;
        describe(path, properties);
        for (ApiObject* end : {&unit, &initiator, &target}) associate(*end, path);
        if (reported.overriding) unit_properties.overridePath = path.oid;
    }
    describe(unit, unit_properties);
}

}  // namespace mpapi
