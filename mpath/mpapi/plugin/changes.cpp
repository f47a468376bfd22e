#include <bit>

#include "mpath/config/disk_settings.hpp"
#include "mpath/manage/control_socket.hpp"
#include "mpath/mpapi/plugin/plugin_state.hpp"
#include "mpath/mpapi/plugin/properties.hpp"
#include "scsi/command.hpp"

// These are the plugin's entry points that change something.
using namespace mpapi;
using mpath::DriverRequest;
using mpath::Verb;

namespace {

// Runs `work` on the object as it is now, and then has listeners told without waiting for the next poll.
template <class Work>
MP_STATUS change(MP_OID oid, const Work& work) {
    const MP_STATUS status = guarded([&] { work(state->model.find(oid)); });
    state->events.poll_soon();
    return status;
}

void set(const ApiObject& unit, std::string_view setting, std::string_view value) {
    // The plugins' properties say that these are settings of a logical unit only.
    require(unit.oid.objectType == MP_OBJECT_TYPE_MULTIPATH_LU, MP_STATUS_UNSUPPORTED);
    ask({Verb::set, unit.disk, "", std::string(setting), std::string(value)});
}

ApiObject part_of(const ApiObject& unit, MP_OID oid) {
    ApiObject part = state->model.find(oid);
    require(part.disk == unit.disk);
    return part;
}

std::string policy_of(MP_LOAD_BALANCE_TYPE type) {
    for (const PolicyMapping& policy : driver.policies) {
        if (policy.type == type) return std::string(policy.name);
    }
    const bool standard = type > MP_LOAD_BALANCE_TYPE_UNKNOWN && type <= MP_LOAD_BALANCE_TYPE_FAILOVER_ONLY;
    const bool exists = std::has_single_bit(type) && (standard || type >= MP_LOAD_BALANCE_TYPE_PROPRIETARY1);
    throw StatusError{exists ? MP_STATUS_FAILED : MP_STATUS_INVALID_PARAMETER};
}

mpath::AluaState access_of(MP_ACCESS_STATE_TYPE wanted) {
    if (wanted == MP_ACCESS_STATE_ACTIVE) return mpath::AluaState::optimized;
    require(wanted <= MP_ACCESS_STATE_UNAVAILABLE);
    return static_cast<mpath::AluaState>(wanted);
}

void set_failback(const ApiObject& unit, bool on) { set(unit, "failback", on ? "automatic" : "manual"); }

// Three of the restore policies probe, so the one in force is kept if it already does what is asked.
void set_probing(const ApiObject& unit, bool on) {
    require(driver.max_polling_seconds != 0 && !unit.disk.empty(), MP_STATUS_UNSUPPORTED);
    if (on == (unit.as<MP_MULTIPATH_LOGICAL_UNIT_PROPERTIES>().autoProbingEnabled == MP_TRUE)) return;
    set(unit, "restore", on ? "check-all" : "check-disabled");
}

// The driver has one polling rate for both failback and probing.
MP_STATUS set_polling(MP_OID oid, MP_UINT32 seconds, void (*switch_feature)(const ApiObject&, bool)) {
    return change(oid, [&](const ApiObject& unit) {
        require(driver.max_polling_seconds != 0, MP_STATUS_UNSUPPORTED);
        if (seconds != 0) set(unit, "restore-interval", std::to_string(seconds));
        switch_feature(unit, seconds != 0);
    });
}

MP_STATUS unsupported(MP_OID oid) {
    return change(oid, [](const ApiObject&) { throw StatusError{MP_STATUS_UNSUPPORTED}; });
}

}  // namespace

MP_STATUS MP_SetTPGAccess(MP_OID oid, MP_UINT32 count, const MP_TPG_STATE_PAIR* states) {
    return change(oid, [&](const ApiObject& unit) {
        require(count > 0 && count <= unit.related.size());
        DriverRequest request{Verb::set_access, unit.disk};
        for (const MP_TPG_STATE_PAIR& pair : std::span(states, count)) {
            require(std::any_of(unit.related.begin(), unit.related.end(), [&](MP_OID related) {
                return related.objectType == MP_OBJECT_TYPE_TARGET_PORT_GROUP && is_same(related, pair.tpgOid);
            }));
            const auto group = state->model.find(pair.tpgOid).as<MP_TARGET_PORT_GROUP_PROPERTIES>();
            request.groups.push_back({static_cast<std::uint16_t>(group.tpgID), access_of(pair.desiredState)});
        }
        ask(request, MP_STATUS_ACCESS_STATE_INVALID);
    });
}

MP_STATUS MP_EnablePath(MP_OID oid) {
    return change(oid, [](const ApiObject& path) { ask({Verb::enable_path, path.disk, path.path}); });
}

MP_STATUS MP_DisablePath(MP_OID oid) {
    return change(oid, [](const ApiObject& path) { ask({Verb::disable_path, path.disk, path.path}); });
}

MP_STATUS MP_SetPathWeight(MP_OID oid, MP_UINT32 weight) {
    return change(oid, [&](const ApiObject& path) {
        ask({.verb = Verb::set_weight, .disk = path.disk, .path = path.path, .number = weight});
    });
}

MP_STATUS MP_SetOverridePath(MP_OID oid, MP_OID path) {
    return change(oid, [&](const ApiObject& unit) { ask({Verb::override_path, unit.disk, part_of(unit, path).path}); });
}

MP_STATUS MP_CancelOverridePath(MP_OID oid) {
    return change(oid, [](const ApiObject& unit) { ask({Verb::override_path, unit.disk}); });
}

MP_STATUS MP_SetPluginLoadBalanceType(MP_OID oid, MP_LOAD_BALANCE_TYPE type) {
    return change(oid, [&](const ApiObject&) { ask({.verb = Verb::set_default_policy, .value = policy_of(type)}); });
}

MP_STATUS MP_SetLogicalUnitLoadBalanceType(MP_OID oid, MP_LOAD_BALANCE_TYPE type) {
    return change(oid, [&](const ApiObject& unit) { set(unit, "policy", policy_of(type)); });
}

MP_STATUS MP_EnableAutoFailback(MP_OID oid) {
    return change(oid, [](const ApiObject& unit) { set_failback(unit, true); });
}

MP_STATUS MP_DisableAutoFailback(MP_OID oid) {
    return change(oid, [](const ApiObject& unit) { set_failback(unit, false); });
}

MP_STATUS MP_EnableAutoProbing(MP_OID oid) {
    return change(oid, [](const ApiObject& unit) { set_probing(unit, true); });
}

MP_STATUS MP_DisableAutoProbing(MP_OID oid) {
    return change(oid, [](const ApiObject& unit) { set_probing(unit, false); });
}

MP_STATUS MP_SetFailbackPollingRate(MP_OID oid, MP_UINT32 seconds) { return set_polling(oid, seconds, set_failback); }
MP_STATUS MP_SetProbingPollingRate(MP_OID oid, MP_UINT32 seconds) { return set_polling(oid, seconds, set_probing); }

// No property is set unless all are valid.
MP_STATUS MP_SetProprietaryProperties(MP_OID oid, MP_UINT32 count, const MP_PROPRIETARY_PROPERTY* properties) {
    return change(oid, [&](const ApiObject& unit) {
        require(oid.objectType == MP_OBJECT_TYPE_MULTIPATH_LU && count <= driver.settings.size());
        mpath::SettingList wanted;
        for (const MP_PROPRIETARY_PROPERTY& property : std::span(properties, count)) {
            const std::string name = ascii_of(property.name, std::size(property.name)).value_or("");
            const std::string value = ascii_of(property.value, std::size(property.value)).value_or("");
            require(std::count(driver.settings.begin(), driver.settings.end(), name) == 1 &&
                    mpath::DiskSettings().set(name, value));
            wanted.emplace_back(name, value);
        }
        for (const auto& entry : wanted) set(unit, entry.first, entry.second);
    });
}

MP_STATUS MP_SendSCSICommand(MP_OID oid, MP_OID path, const MP_CHAR* cdb, MP_UINT32 cdb_bytes, MP_CHAR* in,
                             MP_UINT32 in_bytes, MP_BYTE* status, MP_CHAR* sense, MP_UINT32* sense_bytes,
                             MP_UINT32 seconds, const MP_CHAR* out, MP_UINT32 out_bytes, MP_UINT32* residual,
                             MP_UINT32 mode) {
    return change(oid, [&](const ApiObject& unit) {
        DriverRequest request{
            .verb = Verb::send, .disk = unit.disk, .path = part_of(unit, path).path, .number = seconds};
        mpath::wire::ControlCommand& command = request.command;
        require(cdb_bytes >= 6 && cdb_bytes <= command.cdb.size() && mode == 0);
        require((in_bytes == 0 || out_bytes == 0) && std::max(in_bytes, out_bytes) <= mpath::max_command_bytes);
        std::copy_n(cdb, cdb_bytes, command.cdb.begin());
        require(cdb_bytes >= scsi::cdb_length(command.cdb[0]));
        command.answer_bytes = in_bytes;
        command.parameters.assign(out, out + out_bytes);

        const mpath::CommandResult result = ask(request).result;
        *status = result.status;
        *residual = static_cast<MP_UINT32>(result.residual);
        *sense_bytes = std::min(*sense_bytes, static_cast<MP_UINT32>(result.sense.size()));
        std::copy_n(result.sense.begin(), *sense_bytes, sense);
        std::copy_n(result.data.begin(), std::min<std::size_t>(result.data.size(), in_bytes), in);
    });
}

// No standard command assigns a unit to a group.
MP_STATUS MP_AssignLogicalUnitToTPG(MP_OID group, MP_OID unit) {
    const MP_STATUS status = unsupported(group);
    return status == MP_STATUS_UNSUPPORTED ? unsupported(unit) : status;
}

MP_STATUS MP_AddDeviceProductToPlugin(MP_OID oid, MP_DEVICE_PRODUCT_PROPERTIES product) {
    return change(oid, [&](const ApiObject&) {
        require(driver.has_products, MP_STATUS_UNSUPPORTED);
        const mpath::ProductName name = name_of(product);
        require((product.supportedLoadBalanceTypes & ~properties_of(name).supportedLoadBalanceTypes) == 0);
        require_success(mpath::save_product({name}));
    });
}

MP_STATUS MP_RemoveDeviceProductFromPlugin(MP_OID, MP_OID oid) {
    return change(oid, [](const ApiObject& product) {
        require_success(mpath::delete_product(name_of(product.as<MP_DEVICE_PRODUCT_PROPERTIES>())));
    });
}

MP_STATUS MP_SetDeviceProductLoadBalanceType(MP_OID oid, MP_LOAD_BALANCE_TYPE type) {
    return change(oid, [&](const ApiObject& product) {
        require_success(
            mpath::save_product({name_of(product.as<MP_DEVICE_PRODUCT_PROPERTIES>()), {"policy=" + policy_of(type)}}));
    });
}
