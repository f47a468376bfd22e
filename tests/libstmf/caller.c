/* Uses libstmf as a C program would: caller SCENE [ARGUMENT]. It exits with 1 at the first surprise. */
#include <libstmf.h>
#include <pthread.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/socket.h>
#include <unistd.h>

_Static_assert(sizeof(stmfViewEntry) == 540, "illumos's layout");
_Static_assert(sizeof(stmfDevid) == 256, "illumos's layout");
_Static_assert(offsetof(stmfLogicalUnitProperties, luid) == 544, "illumos's layout");

#define EXPECT(actual, expected) expect((long)(actual), (long)(expected), #actual, __LINE__)
#define OK(call) EXPECT(call, 0)

static void expect(long actual, long expected, const char* what, int line) {
    if (actual == expected) return;
    fprintf(stderr, "line %d: %s is 0x%lx, not 0x%lx\n", line, what, (unsigned long)actual, (unsigned long)expected);
    exit(1);
}

static stmfGuid unknown = {{0x60, 1}};

static const char* property(stmfGuid* lu, uint32_t id) {
    static char value[1024];
    size_t size = sizeof value;
    luResource resource = NULL;
    OK(stmfGetLuResource(lu, &resource));
    const int status = stmfGetLuProp(resource, id, value, &size);
    OK(stmfFreeLuResource(resource));
    if (status != 0) snprintf(value, sizeof value, "0x%x", (unsigned)status);
    return value;
}

static void logical_units(char* path) {
    luResource resource = NULL;
    stmfGuid lu;
    stmfGuid again;
    OK(stmfCreateLuResource(STMF_DISK, &resource));
    EXPECT(stmfCreateLu(resource, &lu), 0x8016);
    EXPECT(stmfSetLuProp(resource, STMF_LU_PROP_VID, "123456789"), 0x8019);
    EXPECT(stmfSetLuProp(resource, STMF_LU_PROP_WRITE_PROTECT, "maybe"), 0x8007);
    OK(stmfSetLuProp(resource, STMF_LU_PROP_FILENAME, path));
    OK(stmfSetLuProp(resource, STMF_LU_PROP_SIZE, "2m"));
    char small[4];
    size_t size = sizeof small;
    EXPECT(stmfGetLuProp(resource, STMF_LU_PROP_SIZE, small, &size), 0x8007);
    EXPECT(size, sizeof "2097152");
    OK(stmfCreateLu(resource, &lu));
    EXPECT(stmfCreateLu(resource, NULL), 0x8100);
    OK(stmfFreeLuResource(resource));

    OK(stmfModifyLu(&lu, STMF_LU_PROP_ALIAS, "mine"));
    EXPECT(stmfModifyLu(&lu, STMF_LU_PROP_BLOCK_SIZE, "4096"), 0x8020);
    OK(strcmp(property(&lu, STMF_LU_PROP_SIZE), "2097152"));
    OK(strcmp(property(&lu, STMF_LU_PROP_FILENAME), path));
    OK(strcmp(property(&lu, STMF_LU_PROP_SERIAL_NUM), "0x8014"));
    stmfLogicalUnitProperties described;
    OK(stmfOfflineLogicalUnit(&lu));
    OK(stmfGetLogicalUnitProperties(&lu, &described));
    EXPECT(described.status, 0);
    OK(strcmp(described.alias, "mine"));

    stmfViewEntry view = {.allHosts = B_TRUE, .allTargets = B_TRUE};
    OK(stmfAddViewEntry(&lu, &view));
    OK(stmfDeleteLu(&lu));
    OK(stmfGetLogicalUnitProperties(&lu, &described));
    EXPECT(described.status, 4);
    EXPECT(stmfGetLogicalUnitProperties(&unknown, &described), 0x8002);
    OK(stmfImportLu(STMF_DISK, path, &again));
    stmfGuidList* all = NULL;
    OK(stmfGetLogicalUnitList(&all));
    EXPECT(all->cnt, 1);
    OK(memcmp(all->guid, &lu, sizeof lu));
    OK(memcmp(&again, &lu, sizeof lu));
    free(all);
}

static void* create_group(void* name) {
    OK(stmfCreateHostGroup(name));
    return NULL;
}

static void groups_and_targets(char* target_name) {
    static stmfGroupName names[8];
    pthread_t threads[8];
    for (int i = 0; i < 8; ++i) {
        names[i][0] = (char)('a' + i);
        OK(pthread_create(&threads[i], NULL, create_group, &names[i]));
    }
    for (int i = 0; i < 8; ++i) OK(pthread_join(threads[i], NULL));
    stmfGroupList* groups = NULL;
    OK(stmfGetHostGroupList(&groups));
    EXPECT(groups->cnt, 8);
    stmfFreeMemory(groups);
    EXPECT(stmfCreateHostGroup(&names[0]), 0x8008);

    stmfDevid member;
    stmfGroupProperties* members = NULL;
    OK(stmfDevidFromWwn((uchar_t[8]){0x21, 0, 0, 0, 0, 0, 0, 0xAB}, &member));
    OK(stmfAddToHostGroup(&names[0], &member));
    EXPECT(stmfRemoveFromHostGroup(&names[1], &member), 0x8003);
    OK(stmfGetHostGroupMembers(&names[0], &members));
    OK(strcmp((char*)members->name[0].ident, "wwn.21000000000000AB"));
    stmfFreeMemory(members);

    stmfViewEntry view = {.hostGroup = "a", .allTargets = B_TRUE, .luNbrValid = B_TRUE, .luNbr = {0x22, 0x48}};
    stmfViewEntryList* views = NULL;
    OK(stmfAddViewEntry(&unknown, &view));
    EXPECT(stmfValidateView(&view), 0x800d);
    EXPECT(stmfAddViewEntry(&unknown, &view), 0x800e);
    EXPECT(stmfDeleteHostGroup(&names[0]), 0x800c);
    OK(stmfGetViewEntryList(&unknown, &views));
    EXPECT(views->ve[0].luNbr[0] << 8 | views->ve[0].luNbr[1], 8776);
    stmfFreeMemory(views);
    OK(stmfRemoveViewEntry(&unknown, view.veIndex));

    stmfDevid target;
    stmfTargetProperties described;
    OK(stmfDevidFromIscsiName(target_name, &target));
    OK(stmfCreateTargetGroup(&names[0]));
    EXPECT(stmfAddToTargetGroup(&names[0], &target), 0x8022);
    OK(stmfOffline());
    EXPECT(stmfOnlineTarget(&target), 0x800b);
    OK(stmfAddToTargetGroup(&names[0], &target));
    OK(stmfOnline());
    OK(stmfGetTargetProperties(&target, &described));
    EXPECT(described.status, 7);
    EXPECT(described.protocol, 5);
}

static void door(void) {
    boolean_t enabled = B_TRUE;
    uint8_t node = 9;
    EXPECT(stmfGetAluaState(NULL, &node), 0x8007);
    EXPECT(stmfSetAluaState(B_TRUE, 2), 0x8007);
    EXPECT(stmfSetAluaState((boolean_t)7, 0), 0x8007);
    EXPECT(stmfLuStandby(&unknown), 0x8002);

    int ends[2];
    int handle = 0;
    int second = 0;
    OK(socketpair(AF_UNIX, SOCK_SEQPACKET, 0, ends));
    EXPECT(stmfInitProxyDoor(&handle, STDOUT_FILENO), 0x8007);
    OK(stmfInitProxyDoor(&handle, ends[0]));
    EXPECT(stmfInitProxyDoor(&second, ends[0]), 0x8026);
    OK(stmfSetAluaState(B_TRUE, 1));
    OK(stmfGetAluaState(&enabled, &node));
    EXPECT(enabled * 10 + node, 11);

    static char packet[STMF_PROXY_MSG_MAX + 1];
    EXPECT(recv(ends[1], packet, sizeof packet, 0) > 0, 1);
    EXPECT(stmfPostProxyMsg(handle, "nonsense", 8), 0x8025);
    EXPECT(stmfPostProxyMsg(handle, packet, sizeof packet), 0x8025);
    EXPECT(stmfPostProxyMsg(handle, NULL, 8), 0x8007);
    stmfDestroyProxyDoor(handle);
    EXPECT(stmfPostProxyMsg(handle, packet, 8), 0x8007);
    OK(stmfInitProxyDoor(&second, ends[0]));
    OK(stmfSetAluaState(B_FALSE, 200));
}

static void service(const char* path) {
    char text[32];
    size_t size = 3;
    OK(stmfSetStmfProp(STMF_DEFAULT_LU_STATE, "offline"));
    OK(stmfSetStmfProp(STMF_DEFAULT_TARGET_PORT_STATE, "offline"));
    EXPECT(stmfSetStmfProp(STMF_DEFAULT_LU_STATE, "sideways"), 0x8007);
    EXPECT(stmfGetStmfProp(STMF_DEFAULT_LU_STATE, text, &size), 0x8007);
    EXPECT((int)size, 8);
    OK(stmfGetStmfProp(STMF_DEFAULT_LU_STATE, text, &size));
    EXPECT(strcmp(text, "offline"), 0);
    OK(stmfLoadStmfProps());
    EXPECT(stmfLoadConfig(), 0x800a);

    size = sizeof text;
    EXPECT(stmfGetGlobalLuProp(STMF_DISK, STMF_LU_PROP_MGMT_URL, text, &size), 0x8014);
    EXPECT(stmfSetGlobalLuProp(STMF_DISK, STMF_LU_PROP_ALIAS, "a"), 0x8020);
    OK(stmfSetGlobalLuProp(STMF_DISK, STMF_LU_PROP_MGMT_URL, "https://example.org/"));
    OK(stmfGetGlobalLuProp(STMF_DISK, STMF_LU_PROP_MGMT_URL, text, &size));
    luResource resource = NULL;
    stmfGuid guid;
    OK(stmfCreateLuResource(STMF_DISK, &resource));
    OK(stmfSetLuProp(resource, STMF_LU_PROP_FILENAME, path));
    OK(stmfCreateLu(resource, &guid));
    OK(stmfFreeLuResource(resource));
    EXPECT(strcmp(property(&guid, STMF_LU_PROP_MGMT_URL), text), 0);

    uint8_t method = 0;
    EXPECT(stmfSetPersistMethod(STMF_PERSIST_NONE, B_TRUE), 0x8021);
    OK(stmfSetPersistMethod(STMF_PERSIST_SMF, B_TRUE));
    OK(stmfGetPersistMethod(&method, B_TRUE));
    EXPECT(method, 1);

    stmfProviderList* providers = NULL;
    stmfLogicalUnitProviderProperties described;
    EXPECT((int)sizeof described, 1096);
    OK(stmfGetLogicalUnitProviderList(&providers));
    EXPECT(providers->cnt == 1 && providers->provider->providerType == 1, 1);
    OK(stmfGetLogicalUnitProviderProperties(&providers->provider->name, &described));
    EXPECT(strcmp(described.providerName, "sbd"), 0);
    EXPECT(stmfGetLocalPortProviderProperties(&providers->provider->name, &described), 0x8002);
    stmfFreeMemory(providers);
    OK(stmfGetLocalPortProviderList(&providers));
    EXPECT(strcmp(providers->provider->name, "iscsit"), 0);
    stmfFreeMemory(providers);
    OK(stmfGetProviderDataList(&providers));
    EXPECT((int)providers->cnt, 0);
    stmfFreeMemory(providers);
    EXPECT(stmfClearProviderData("sbd", STMF_LU_PROVIDER_TYPE), 0x8002);
}

static void print_access(int releases) {
    stmfGuidList* all = NULL;
    OK(stmfGetLogicalUnitList(&all));
    if (releases) OK(stmfLuStandby(all->guid));
    printf("%s ", property(all->guid, STMF_LU_PROP_ACCESS_STATE));
    printf("%s\n", property(all->guid, STMF_LU_PROP_BLOCK_SIZE));
    stmfFreeMemory(all);
}

int main(int argc, char** argv) {
    const char* scene = argc > 1 ? argv[1] : "";
    stmfState state;
    OK(stmfGetState(&state));
    if (strcmp(scene, "lus") == 0) {
        logical_units(argv[2]);
    } else if (strcmp(scene, "groups") == 0) {
        groups_and_targets(argv[2]);
    } else if (strcmp(scene, "service") == 0) {
        service(argv[2]);
    } else if (strcmp(scene, "door") == 0) {
        door();
    } else {
        print_access(strcmp(scene, "standby") == 0);
    }
    return 0;
}
