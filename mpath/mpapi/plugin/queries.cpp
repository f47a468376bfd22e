#include "mpath/mpapi/plugin/plugin_state.hpp"
#include "mpath/mpapi/plugin/properties.hpp"

// These are the plugin's entry points that change nothing.
using namespace mpapi;

namespace {

MP_STATUS list_related(MP_OID oid, MP_OBJECT_TYPE type, MP_OID_LIST** list) {
    return guarded([&] {
        std::vector<MP_OID> oids = state->model.find(oid).related;
        std::erase_if(oids, [&](MP_OID other) { return other.objectType != type; });
        *list = new_list(oids);
    });
}

template <class Properties>
MP_STATUS get(MP_OID oid, Properties* properties) {
    return guarded([&] { *properties = state->model.find(oid).as<Properties>(); });
}

template <class Function>
MP_STATUS listen(EventNotifier::Topic topic, Function function, MP_OBJECT_TYPE type, void* data) {
    return guarded([&] {
        return state->events.listen(topic, type, reinterpret_cast<EventNotifier::CallbackPointer>(function), data);
    });
}

template <class Function>
MP_STATUS stop_listening(EventNotifier::Topic topic, Function function, MP_OBJECT_TYPE type) {
    return guarded([&] {
        return state->events.stop_listening(topic, type, reinterpret_cast<EventNotifier::CallbackPointer>(function));
    });
}

}  // namespace

MP_STATUS Initialize(MP_UINT32 owner) {
    return guarded([&] { state = new PluginState(owner); });
}

MP_STATUS Terminate() {
    return guarded([] { state->events.end(); });
}

MP_STATUS MP_GetMultipathLus(MP_OID oid, MP_OID_LIST** list) {
    return list_related(oid, MP_OBJECT_TYPE_MULTIPATH_LU, list);
}

MP_STATUS MP_GetInitiatorPortOidList(MP_OID oid, MP_OID_LIST** list) {
    return list_related(oid, MP_OBJECT_TYPE_INITIATOR_PORT, list);
}

MP_STATUS MP_GetDeviceProductOidList(MP_OID oid, MP_OID_LIST** list) {
    return list_related(oid, MP_OBJECT_TYPE_DEVICE_PRODUCT, list);
}

MP_STATUS MP_GetProprietaryLoadBalanceOidList(MP_OID oid, MP_OID_LIST** list) {
    return list_related(oid, MP_OBJECT_TYPE_PROPRIETARY_LOAD_BALANCE, list);
}

MP_STATUS MP_GetAssociatedPathOidList(MP_OID oid, MP_OID_LIST** list) {
    return list_related(oid, MP_OBJECT_TYPE_PATH_LU, list);
}

MP_STATUS MP_GetAssociatedTPGOidList(MP_OID oid, MP_OID_LIST** list) {
    return list_related(oid, MP_OBJECT_TYPE_TARGET_PORT_GROUP, list);
}

MP_STATUS MP_GetMPLuOidListFromTPG(MP_OID oid, MP_OID_LIST** list) {
    return list_related(oid, MP_OBJECT_TYPE_MULTIPATH_LU, list);
}

MP_STATUS MP_GetTargetPortOidList(MP_OID oid, MP_OID_LIST** list) {
    return list_related(oid, MP_OBJECT_TYPE_TARGET_PORT, list);
}

MP_STATUS MP_GetDeviceProductProperties(MP_OID oid, MP_DEVICE_PRODUCT_PROPERTIES* properties) {
    return get(oid, properties);
}

MP_STATUS MP_GetProprietaryLoadBalanceProperties(MP_OID oid, MP_PROPRIETARY_LOAD_BALANCE_PROPERTIES* properties) {
    return get(oid, properties);
}

MP_STATUS MP_GetMPLogicalUnitProperties(MP_OID oid, MP_MULTIPATH_LOGICAL_UNIT_PROPERTIES* properties) {
    return get(oid, properties);
}

MP_STATUS MP_GetPathLogicalUnitProperties(MP_OID oid, MP_PATH_LOGICAL_UNIT_PROPERTIES* properties) {
    return get(oid, properties);
}

MP_STATUS MP_GetInitiatorPortProperties(MP_OID oid, MP_INITIATOR_PORT_PROPERTIES* properties) {
    return get(oid, properties);
}

MP_STATUS MP_GetTargetPortProperties(MP_OID oid, MP_TARGET_PORT_PROPERTIES* properties) { return get(oid, properties); }

MP_STATUS MP_GetTargetPortGroupProperties(MP_OID oid, MP_TARGET_PORT_GROUP_PROPERTIES* properties) {
    return get(oid, properties);
}

MP_STATUS MP_GetPluginProperties(MP_OID, MP_PLUGIN_PROPERTIES* properties) {
    return guarded([&] { *properties = state->model.plugin().as<MP_PLUGIN_PROPERTIES>(); });
}

MP_STATUS MP_GetSupportedDeviceProductCategory(MP_OID, MP_SUPPORTED_DEVICE_PRODUCT_CATEGORY* categories) {
    *categories = MP_DEVICE_PRODUCT_SCSI_TPGS_SYMMETRIC_EXPLICIT | MP_DEVICE_PRODUCT_SCSI_TPGS_SYMMETRIC_IMPLICIT |
                  MP_DEVICE_PRODUCT_SCSI_TPGS_ASYMMETRIC_EXPLICIT | MP_DEVICE_PRODUCT_SCSI_TPGS_ASYMMETRIC_IMPLICIT;
    return MP_STATUS_SUCCESS;
}

MP_STATUS MP_GetPathLogicalUnitStatistics(MP_OID oid, MP_PATH_LOGICAL_UNIT_STATISTICS* statistics) {
    return guarded([&] { *statistics = statistics_of(state->model.find(oid).statistics); });
}

MP_STATUS MP_GetPathLogicalUnitDistributedStatistics(MP_OID oid, MP_STATISTICS_DATA_TYPE type,
                                                     MP_PATH_LOGICAL_UNIT_DISTRIBUTED_STATISTICS* statistics) {
    return guarded([&] {
        const mpath::PathStatistics counts = state->model.find(oid).statistics;
        const auto histogram = histogram_of(counts, type);
        require(driver.has_all_statistics && histogram, MP_STATUS_UNSUPPORTED);

        constexpr MP_UINT32 buckets = std::tuple_size_v<mpath::Histogram>;
        require(std::exchange(statistics->bucketCount, buckets) >= buckets, MP_STATUS_MORE_DATA);
        statistics->snapTime = counts.microseconds_counted;
        statistics->timeUnit = MP_MICROSEC;
        statistics->mode = MP_MODE_DEFAULT;
        MP_STATISTICS_BUCKET* next = statistics->bucket;
        for (std::size_t i = 0; i < buckets; ++i) {
            *next++ = {i + 1 == buckets ? UINT64_MAX : std::uint64_t{1} << i, static_cast<MP_UINT32>((*histogram)[i])};
        }
    });
}

MP_STATUS MP_RegisterForObjectPropertyChanges(MP_OBJECT_PROPERTY_FN function, MP_OBJECT_TYPE type, void* data, MP_OID) {
    return listen(EventNotifier::properties, function, type, data);
}

MP_STATUS MP_DeregisterForObjectPropertyChanges(MP_OBJECT_PROPERTY_FN function, MP_OBJECT_TYPE type, MP_OID) {
    return stop_listening(EventNotifier::properties, function, type);
}

MP_STATUS MP_RegisterForObjectVisibilityChanges(MP_OBJECT_VISIBILITY_FN function, MP_OBJECT_TYPE type, void* data,
                                                MP_OID) {
    return listen(EventNotifier::visibility, function, type, data);
}

MP_STATUS MP_DeregisterForObjectVisibilityChanges(MP_OBJECT_VISIBILITY_FN function, MP_OBJECT_TYPE type, MP_OID) {
    return stop_listening(EventNotifier::visibility, function, type);
}
