/*
 * mpapi-switch DEVICE GROUP: through the Multipath Management API alone, lists that map, moves it to the port group,
 * waits for the event, and lists it again. It then makes the least I/O the default policy.
 */
#define _POSIX_C_SOURCE 200809L

#include <mpapi.h>
#include <semaphore.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#define MUST(call) expect(#call, call, MP_STATUS_SUCCESS)

static void expect(const char* call, MP_STATUS status, MP_STATUS wanted) {
    if (status == wanted) return;
    printf("%s: status %u\n", call, status);
    exit(1);
}

static MP_OID find_unit(const char* device) {
    MP_OID_LIST* plugins;
    MUST(MP_GetPluginOidList(&plugins));
    for (MP_UINT32 p = 0; p < plugins->oidCount; ++p) {
        MP_OID_LIST* units;
        MUST(MP_GetMultipathLus(plugins->oids[p], &units));
        for (MP_UINT32 u = 0; u < units->oidCount; ++u) {
            const MP_OID oid = units->oids[u];
            MP_MULTIPATH_LOGICAL_UNIT_PROPERTIES unit;
            MUST(MP_GetMPLogicalUnitProperties(oid, &unit));
            if (strcmp(unit.deviceFileName, device) != 0) continue;
            printf("unit %s of %.8s, asymmetric %u, policy %u\n", unit.name, unit.vendor, unit.asymmetric,
                   unit.currentLoadBalanceType);
            MUST(MP_FreeOidList(units));
            MUST(MP_FreeOidList(plugins));
            return oid;
        }
        MUST(MP_FreeOidList(units));
    }
    printf("no plugin knows %s\n", device);
    exit(1);
}

/* What a plugin refuses, its properties must have said. */
static void check_plugin(MP_OID unit, MP_OID path) {
    MP_OID oid;
    MP_PLUGIN_PROPERTIES plugin;
    MUST(MP_GetAssociatedPluginOid(unit, &oid));
    MUST(MP_GetPluginProperties(oid, &plugin));
    printf("plugin %s: overrides %u, weights %u, probing %u, default policy %u\n", plugin.driverName,
           plugin.canOverridePaths, plugin.maximumWeight, plugin.autoProbingSupport, plugin.defaultloadBalanceType);
    expect("MP_SetOverridePath", MP_SetOverridePath(unit, path), MP_STATUS_UNSUPPORTED);
    expect("MP_SetPathWeight", MP_SetPathWeight(path, 0), MP_STATUS_UNSUPPORTED);
    expect("MP_DisableAutoProbing", MP_DisableAutoProbing(unit), MP_STATUS_UNSUPPORTED);
}

static void print_path(MP_OID unit, MP_OID oid, const MP_TARGET_PORT_GROUP_PROPERTIES* group, const char* target) {
    static const MP_CHAR inquiry[6] = {0x12, 0, 0, 0, 36, 0};
    MP_PATH_LOGICAL_UNIT_PROPERTIES path;
    MP_INITIATOR_PORT_PROPERTIES initiator;
    MP_PATH_LOGICAL_UNIT_STATISTICS counts;
    MP_CHAR data[36];
    MP_BYTE status;
    MP_UINT32 sense_bytes = 0, residual;
    MUST(MP_GetPathLogicalUnitProperties(oid, &path));
    if (MP_CompareOIDs(path.logicalUnitOid, unit) != MP_STATUS_SUCCESS) return;
    MUST(MP_GetInitiatorPortProperties(path.initiatorPortOid, &initiator));
    MUST(MP_GetPathLogicalUnitStatistics(oid, &counts));
    MUST(MP_SendSCSICommand(unit, oid, inquiry, sizeof inquiry, data, sizeof data, &status, NULL, &sense_bytes, 30,
                            NULL, 0, &residual, 0));
    printf("group %u, access %u: %s, state %u, from %s to %s, says %u %.8s, wrote %llu\n", group->tpgID,
           group->accessState, path.deviceFileName, path.pathState, initiator.portID, target, status, data + 8,
           (unsigned long long)counts.dataWriteBytes);
}

/* Returns the group with that id. */
static MP_OID list_groups(MP_OID unit, unsigned long id) {
    MP_OID found = {0};
    MP_OID_LIST *groups, *ports, *paths;
    MUST(MP_GetAssociatedTPGOidList(unit, &groups));
    for (MP_UINT32 g = 0; g < groups->oidCount; ++g) {
        MP_TARGET_PORT_GROUP_PROPERTIES group;
        MUST(MP_GetTargetPortGroupProperties(groups->oids[g], &group));
        if (group.tpgID == id) found = groups->oids[g];
        MUST(MP_GetTargetPortOidList(groups->oids[g], &ports));
        for (MP_UINT32 t = 0; t < ports->oidCount; ++t) {
            MP_TARGET_PORT_PROPERTIES port;
            MUST(MP_GetTargetPortProperties(ports->oids[t], &port));
            MUST(MP_GetAssociatedPathOidList(ports->oids[t], &paths));
            for (MP_UINT32 p = 0; p < paths->oidCount; ++p) print_path(unit, paths->oids[p], &group, port.portID);
            MUST(MP_FreeOidList(paths));
        }
        MUST(MP_FreeOidList(ports));
    }
    MUST(MP_FreeOidList(groups));
    return found;
}

struct Wait {
    MP_OID group;
    sem_t active;
};

static void on_change(MP_OID_LIST* list, void* data) {
    struct Wait* wait = data;
    for (MP_UINT32 i = 0; i < list->oidCount; ++i) {
        MP_TARGET_PORT_GROUP_PROPERTIES group;
        if (MP_CompareOIDs(list->oids[i], wait->group) != MP_STATUS_SUCCESS) continue;
        MUST(MP_GetTargetPortGroupProperties(list->oids[i], &group));
        printf("event: group %u has access %u\n", group.tpgID, group.accessState);
        if (group.accessState == MP_ACCESS_STATE_ACTIVE_OPTIMIZED) sem_post(&wait->active);
    }
    MUST(MP_FreeOidList(list));
}

int main(int count, char** words) {
    const MP_OID every_plugin = {0};
    struct Wait wait;
    MP_OID plugin;
    MP_OID_LIST* paths;
    if (count != 3) return 2;
    alarm(120);
    const MP_OID unit = find_unit(words[1]);
    MUST(MP_GetAssociatedPathOidList(unit, &paths));
    check_plugin(unit, paths->oids[0]);
    MUST(MP_FreeOidList(paths));

    wait.group = list_groups(unit, strtoul(words[2], NULL, 10));
    const MP_TPG_STATE_PAIR wanted = {wait.group, MP_ACCESS_STATE_ACTIVE_OPTIMIZED};
    sem_init(&wait.active, 0, 0);
    MUST(MP_RegisterForObjectPropertyChanges(on_change, MP_OBJECT_TYPE_TARGET_PORT_GROUP, &wait, every_plugin));
    MUST(MP_SetTPGAccess(unit, 1, &wanted));
    sem_wait(&wait.active);
    MUST(MP_DeregisterForObjectPropertyChanges(on_change, MP_OBJECT_TYPE_TARGET_PORT_GROUP, every_plugin));
    list_groups(unit, 0);

    MUST(MP_GetAssociatedPluginOid(unit, &plugin));
    MUST(MP_SetPluginLoadBalanceType(plugin, MP_LOAD_BALANCE_TYPE_LEASTIO));
    return 0;
}
