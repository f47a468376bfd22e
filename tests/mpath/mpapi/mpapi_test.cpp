#include <mpapi.h>

#include <atomic>
#include <csignal>
#include <cstring>
#include <filesystem>

#include "tests/e2e/harness/pair.hpp"
#include "tests/mpath/rig/cable.hpp"
#include "tests/mpath/rig/tgt.hpp"
#include "tests/support/outcomes.hpp"

// These tests use libMPAPI with the plugin for running clients, and tests/linux has those of the other plugin. The
// library loads its plugins once, so each test needs a process of its own, as ctest gives it.
namespace {

using support::contains;
using support::eventually;
using support::Words;
using Oids = std::vector<MP_OID>;

// The statuses are numbered here as in MP API, 6.8, so that the tests also check the header.
enum : MP_STATUS {
    ok,
    invalid_parameter,
    unknown_fn,
    failed,
    invalid_type = 5,
    not_found,
    unsupported,
    fn_replaced,
    state_invalid,
    path_down,
    not_permitted = 12,
    more_data = 15
};

static_assert(sizeof(MP_OID) == 16 && offsetof(MP_OID_LIST, oids) == 4 && sizeof(MP_STATISTICS_BUCKET) == 12 &&
                  sizeof(MP_PATH_LOGICAL_UNIT_PROPERTIES) == 3 * 4 + 3 * 16 + 8 + 256 + 2 * 4,
              "9.3.3: no padding");

Oids take(MP_OID_LIST* list) {
    const MP_OID* first = list->oids;
    Oids oids(first, first + list->oidCount);
    EXPECT_EQ(MP_FreeOidList(list), ok);
    return oids;
}

template <class Result>
Result get(MP_STATUS (*call)(MP_OID, Result*), MP_OID oid) {
    Result result{};
    if (const MP_STATUS status = call(oid, &result); status != ok)
        throw std::runtime_error("status " + std::to_string(status));
    return result;
}

Oids list(MP_STATUS (*call)(MP_OID, MP_OID_LIST**), MP_OID oid) { return take(get(call, oid)); }
bool same(MP_OID one, MP_OID other) { return MP_CompareOIDs(one, other) == ok; }

// The log records what the library's callbacks were told.
struct CallbackLog {
    void add(int kind, MP_OID_LIST* list) {
        const std::lock_guard lock(mutex);
        for (const MP_OID oid : take(list)) all.emplace_back(kind, oid);
    }
    bool has(int kind, MP_OID oid) {
        const std::lock_guard lock(mutex);
        return std::any_of(all.begin(), all.end(),
                           [&](const auto& one) { return one.first == kind && same(one.second, oid); });
    }
    bool receives(int kind, MP_OID oid) {
        return eventually([&] { return has(kind, oid); });
    }

    std::mutex mutex;
    std::vector<std::pair<int, MP_OID>> all;
};
enum { removed, added, changed };

void on_change(MP_OID_LIST* list, void* callbacks) { static_cast<CallbackLog*>(callbacks)->add(changed, list); }
void on_visibility(MP_BOOL visible, MP_OID_LIST* list, void* callbacks) {
    static_cast<CallbackLog*>(callbacks)->add(visible == MP_TRUE ? added : removed, list);
}

// This fixture gives the library a configuration of its own, and can run a client for it to manage.
struct Library : testing::Test {
    Library() {
        setenv("MPAPI_CONF", folder.write("mpapi.conf", "# Ours.\nclient twinstar/mpapi-client.so\n").c_str(), 1);
        setenv("MPATH_RUN_DIR", (folder / "run").c_str(), 1);
        setenv("MPATH_PORT_DIR", (folder / "ports").c_str(), 1);
    }
    ~Library() override {
        MP_DeregisterForObjectPropertyChanges(on_change, 0, {});
        MP_DeregisterForObjectVisibilityChanges(on_visibility, 0, {});
    }

    static Oids plugins() {
        MP_OID_LIST* found = nullptr;
        return MP_GetPluginOidList(&found) == ok ? take(found) : Oids();
    }

    void open(const Words& urls) {
        Words words{support::program("mpathadm"), "exercise", "--seconds=1000", "--depth=1", "-o",
                    "restore-interval=0.1"};
        words.insert(words.end(), urls.begin(), urls.end());
        client.emplace(words);
        plugin = plugins().at(0);
        if (!eventually([&] { return !list(MP_GetMultipathLus, plugin).empty(); }))
            throw std::runtime_error(client->err());
        unit = list(MP_GetMultipathLus, plugin).at(0);
        paths = list(MP_GetAssociatedPathOidList, unit);
        groups = list(MP_GetAssociatedTPGOidList, unit);
    }

    MP_MULTIPATH_LOGICAL_UNIT_PROPERTIES unit_now() const { return get(MP_GetMPLogicalUnitProperties, unit); }
    MP_PATH_LOGICAL_UNIT_PROPERTIES path_now(std::size_t i) const {
        return get(MP_GetPathLogicalUnitProperties, paths.at(i));
    }
    MP_UINT32 state_of(std::size_t i) const { return get(MP_GetTargetPortGroupProperties, groups.at(i)).accessState; }
    MP_UINT64 reads(std::size_t i) const { return get(MP_GetPathLogicalUnitStatistics, paths.at(i)).dataReadOps; }
    bool reads_only_through(std::size_t i) const {
        return eventually([&] {
            const MP_UINT64 elsewhere = reads(1 - i);
            const MP_UINT64 goal = reads(i) + 20;
            return eventually([&] { return reads(i) > goal; }) && reads(1 - i) == elsewhere;
        });
    }
    MP_STATUS set_access(std::vector<MP_TPG_STATE_PAIR> states) const {
        return MP_SetTPGAccess(unit, static_cast<MP_UINT32>(states.size()), states.data());
    }

    support::TempDir folder;
    CallbackLog callbacks;
    std::optional<support::Process> client;
    MP_OID plugin{};
    MP_OID unit{};
    Oids paths;
    Oids groups;
};

// This fixture runs a client with two paths to one disk of tgt's.
struct OnTgt : Library {
    void SetUp() override { open({tgt.url(), cable.url()}); }

    rig::Tgt tgt{folder.write("disk", std::string(1U << 20, 'x'))};
    rig::Cable cable{tgt.url()};
};

TEST_F(Library, WalksAPairsDiskMovesItAndHearsOfEveryMove) {
    e2e::Pair pair;
    const e2e::Lu lu = pair.add({"alua=both", "lu-group=9"});
    open(lu.urls);
    const auto properties = unit_now();
    EXPECT_EQ(std::string(properties.vendor, 8), "TWINSTAR");
    EXPECT_EQ(strcasecmp(properties.name, lu.guid.c_str()), 0);
    EXPECT_TRUE(properties.nameType == 3 && properties.asymmetric == 1 && properties.logicalUnitGroupID == 9);
    ASSERT_TRUE(paths.size() == 2 && groups.size() == 2);
    const Oids initiators = list(MP_GetInitiatorPortOidList, plugin);
    for (const unsigned node : {0U, 1U}) {
        const auto group = get(MP_GetTargetPortGroupProperties, groups[node]);
        EXPECT_TRUE(group.tpgID == node && group.accessState == 2 * node && group.explicitFailover == 1);
        EXPECT_TRUE(same(list(MP_GetMPLuOidListFromTPG, groups[node]).at(0), unit));
        const auto path = path_now(node);
        EXPECT_TRUE(same(path.logicalUnitOid, unit) && same(path.initiatorPortOid, initiators.at(node)));
        EXPECT_TRUE(same(list(MP_GetTargetPortOidList, groups[node]).at(0), path.targetPortOid));
        for (const MP_OID port : {path.initiatorPortOid, path.targetPortOid}) {
            EXPECT_TRUE(same(list(MP_GetAssociatedPathOidList, port).at(0), paths[node]));
        }
        const std::string target = get(MP_GetTargetPortProperties, path.targetPortOid).portID;
        EXPECT_TRUE(contains(lu.urls[node], "/" + target + "/")) << "6.36: it is the iSCSI name alone";
        const auto initiator = get(MP_GetInitiatorPortProperties, path.initiatorPortOid);
        EXPECT_TRUE(initiator.portType == 4 && contains(initiator.portID, "iqn.") && !contains(initiator.portID, ","));
    }
    EXPECT_TRUE(same(get(MP_GetAssociatedPluginOid, unit), plugin));
    EXPECT_EQ(get(MP_GetObjectType, groups[0]), 7U);

    EXPECT_EQ(set_access({{groups[0], 0}, {groups[1], 0}}), state_invalid);
    EXPECT_EQ(set_access({{groups[1], 0xF}}), invalid_parameter);
    EXPECT_EQ(set_access({{paths[1], 0}}), invalid_parameter);
    ASSERT_EQ(MP_RegisterForObjectPropertyChanges(on_change, MP_OBJECT_TYPE_TARGET_PORT_GROUP, &callbacks, plugin), ok);
    ASSERT_EQ(set_access({{groups[1], MP_ACCESS_STATE_ACTIVE}, {groups[0], 2}}), ok);
    EXPECT_TRUE(state_of(0) == 2 && state_of(1) == 0);
    EXPECT_EQ(pair.await_owner(lu), 1U);
    EXPECT_TRUE(callbacks.receives(changed, groups[0]) && callbacks.receives(changed, groups[1]));

    CallbackLog later;
    ASSERT_EQ(MP_DeregisterForObjectPropertyChanges(on_change, 0, plugin), ok);
    ASSERT_EQ(MP_RegisterForObjectPropertyChanges(on_change, 0, &later, {}), ok);
    pair.takeover(0, lu);
    EXPECT_TRUE(later.receives(changed, groups[0]));
    EXPECT_FALSE(later.has(changed, unit)) << "its statistics are no properties";
    EXPECT_EQ(MP_DeregisterForObjectPropertyChanges(on_change, 0, {}), ok);
}

TEST_F(OnTgt, AnArrayWithoutAluaHasOneGroupThatCannotBeSet) {
    const auto properties = unit_now();
    EXPECT_EQ(std::string(properties.vendor, 8), "IET     ");
    EXPECT_TRUE(properties.asymmetric == 0 && properties.logicalUnitGroupID == 0);
    EXPECT_EQ(MP_UINT64{path_now(0).logicalUnitNumber}, MP_UINT64{1} << 48);
    ASSERT_EQ(groups.size(), 1U);
    const auto group = get(MP_GetTargetPortGroupProperties, groups[0]);
    EXPECT_TRUE(group.accessState == 0 && group.explicitFailover == 0 && group.supportsLuAssignment == 0);
    EXPECT_EQ(get(MP_GetTargetPortProperties, list(MP_GetTargetPortOidList, groups[0]).at(0)).relativePortID, 1U);
    EXPECT_EQ(set_access({{groups[0], 0}}), unsupported);
    EXPECT_EQ(MP_AssignLogicalUnitToTPG(groups[0], unit), unsupported);
    EXPECT_EQ(get(MP_GetSupportedDeviceProductCategory, plugin), 0xF0U);
}

TEST_F(OnTgt, SteersWhereTheReadsGo) {
    ASSERT_EQ(MP_DisablePath(paths[0]), ok);
    EXPECT_TRUE(reads_only_through(1) && path_now(0).disabled == 1);
    EXPECT_EQ(MP_DisablePath(paths[1]), not_permitted);
    ASSERT_EQ(MP_EnablePath(paths[0]), ok);
    ASSERT_EQ(MP_SetPathWeight(paths[1], 3), ok);
    EXPECT_TRUE(reads_only_through(0) && path_now(1).weight == 3);
    EXPECT_EQ(MP_SetPathWeight(paths[1], get(MP_GetPluginProperties, plugin).maximumWeight + 1), invalid_parameter);
    ASSERT_EQ(MP_SetOverridePath(unit, paths[1]), ok);
    EXPECT_TRUE(reads_only_through(1) && same(unit_now().overridePath, paths[1]));
    ASSERT_EQ(MP_CancelOverridePath(unit), ok);
    EXPECT_TRUE(reads_only_through(0) && same(unit_now().overridePath, {}));
}

TEST_F(OnTgt, SetsEveryPolicyThatItAdvertisesAndNoOther) {
    const MP_UINT32 advertised = get(MP_GetPluginProperties, plugin).supportedLoadBalanceTypes;
    EXPECT_EQ(advertised, 0x3006AU);
    for (MP_UINT32 type = 2; type <= 1U << 18; type = type == 64 ? 1U << 16 : type * 2) {
        const bool known = (advertised & type) != 0;
        EXPECT_EQ(MP_SetLogicalUnitLoadBalanceType(unit, type), known ? ok : failed) << type;
        EXPECT_EQ(unit_now().currentLoadBalanceType == type, known);
    }
    EXPECT_EQ(MP_SetLogicalUnitLoadBalanceType(unit, 10), invalid_parameter);
    const auto adaptive =
        get(MP_GetProprietaryLoadBalanceProperties, list(MP_GetProprietaryLoadBalanceOidList, plugin).at(0));
    EXPECT_TRUE(adaptive.typeIndex == 65536 && adaptive.name == std::wstring(L"adaptive"));

    ASSERT_EQ(MP_RegisterForObjectPropertyChanges(on_change, MP_OBJECT_TYPE_PLUGIN, &callbacks, {}), ok);
    ASSERT_EQ(MP_SetPluginLoadBalanceType(plugin, MP_LOAD_BALANCE_TYPE_FAILOVER_ONLY), ok);
    EXPECT_TRUE(callbacks.receives(changed, plugin));
    EXPECT_EQ(get(MP_GetPluginProperties, plugin).defaultloadBalanceType, 64U);
    // The disk has a policy of its own by now, which would replace the default.
    std::filesystem::remove_all(folder / "ports/disks");
    open({tgt.url(), cable.url()});
    EXPECT_TRUE(reads_only_through(0) && unit_now().currentLoadBalanceType == 64);
}

TEST_F(OnTgt, WithoutAutoFailbackAPathStaysOutUntilItIsEnabled) {
    ASSERT_EQ(MP_RegisterForObjectPropertyChanges(on_change, MP_OBJECT_TYPE_PATH_LU, &callbacks, {}), ok);
    ASSERT_EQ(MP_DisableAutoFailback(unit), ok);
    cable.cut();
    EXPECT_TRUE(callbacks.receives(changed, paths[1]));
    cable.mend();
    const auto clock = [&] { return get(MP_GetPathLogicalUnitStatistics, paths[1]).snapTime; };
    const MP_UINT64 five_rounds_later = clock() + 500000;
    ASSERT_TRUE(eventually([&] { return clock() > five_rounds_later; }));
    EXPECT_TRUE(path_now(1).pathState == 1 && path_now(1).disabled == 1 && unit_now().autoFailbackEnabled == 0);
    ASSERT_EQ(MP_EnableAutoFailback(unit), ok);
    EXPECT_TRUE(eventually([&] { return path_now(1).pathState == 0; }));
}

TEST_F(OnTgt, SetsPollingAndProprietaryProperties) {
    ASSERT_EQ(MP_SetFailbackPollingRate(unit, 7), ok);
    EXPECT_EQ(unit_now().currentFailbackPollingRate, 7U);
    EXPECT_EQ(MP_SetProbingPollingRate(unit, unit_now().probingPollingRateMax + 1), invalid_parameter);
    ASSERT_EQ(MP_SetProbingPollingRate(unit, 0), ok);
    EXPECT_TRUE(unit_now().autoProbingEnabled == 0 && unit_now().currentProbingPollingRate == 0);
    ASSERT_EQ(MP_EnableAutoProbing(unit), ok);
    EXPECT_EQ(unit_now().autoProbingEnabled, 1U);
    ASSERT_EQ(MP_DisableAutoProbing(unit), ok);
    EXPECT_EQ(unit_now().autoProbingEnabled, 0U);
    EXPECT_EQ(get(MP_GetPluginProperties, plugin).autoProbingSupport, 2U) << "only for a logical unit";
    EXPECT_EQ(MP_EnableAutoProbing(plugin), unsupported);

    std::array<MP_PROPRIETARY_PROPERTY, 2> wanted{{{L"queue-depth", L"5"}, {L"retries", L"many"}}};
    const auto depth = [&] { return std::wstring(unit_now().proprietaryProperties[1].value); };
    EXPECT_EQ(MP_SetProprietaryProperties(unit, 2, wanted.data()), invalid_parameter);
    EXPECT_EQ(depth(), L"64");
    EXPECT_EQ(MP_SetProprietaryProperties(unit, 1, wanted.data()), ok);
    EXPECT_EQ(depth(), L"5");
    std::fill(std::begin(wanted[0].value), std::end(wanted[0].value), L'0');
    EXPECT_EQ(MP_SetProprietaryProperties(unit, 1, wanted.data()), invalid_parameter) << "it has no end";
}

TEST_F(OnTgt, StatisticsAddUp) {
    ASSERT_TRUE(eventually([&] { return reads(0) > 10; }));
    ASSERT_EQ(MP_DisablePath(paths[0]), ok);
    ASSERT_TRUE(reads_only_through(1));
    const auto totals = get(MP_GetPathLogicalUnitStatistics, paths[0]);
    EXPECT_TRUE(totals.dataBytes == 4096 * totals.dataOps && totals.dataWriteOps == 0 && totals.timeUnit == 3);
    EXPECT_TRUE(totals.controlOps > 0 && totals.controlOps == totals.controlReadOps && totals.controlWriteBytes == 0);
    EXPECT_TRUE(totals.ioOps == totals.dataOps + totals.controlOps && totals.readOps == totals.ioOps &&
                totals.writeOps == 0);
    EXPECT_TRUE(totals.controlBytes >= 36 && totals.bytes == totals.dataBytes + totals.controlBytes);
    EXPECT_TRUE(totals.readBytes == totals.bytes && totals.ioWaitTime == totals.readWaitTime &&
                totals.writeWaitTime == 0);

    using Spread = MP_PATH_LOGICAL_UNIT_DISTRIBUTED_STATISTICS;
    Spread small{.bucketCount = 1};
    EXPECT_EQ(MP_GetPathLogicalUnitDistributedStatistics(paths[0], 1U << 23, &small), unsupported);
    ASSERT_EQ(MP_GetPathLogicalUnitDistributedStatistics(paths[0], 1U << 4, &small), more_data);
    std::vector<char> room(sizeof small + (small.bucketCount - 1) * sizeof small.bucket);
    auto* spread = new (room.data()) Spread(small);
    ASSERT_EQ(MP_GetPathLogicalUnitDistributedStatistics(paths[0], 1U << 4, spread), ok);
    MP_UINT64 count = 0;
    MP_UINT64 least = 0;
    MP_UINT64 most = 0;
    MP_UINT64 below = 0;
    for (const MP_STATISTICS_BUCKET bucket : std::span(+spread->bucket, spread->bucketCount)) {
        count += bucket.count;
        least += bucket.count * below;
        most += bucket.count * bucket.boundary;
        below = bucket.boundary;
    }
    EXPECT_TRUE(count == totals.dataReadOps && least < totals.ReadResponseTime && totals.ReadResponseTime <= most);

    // The types are numbered as in 6.30.
    const auto count_up_to = [&](unsigned type_bit, MP_UINT64 boundary) {
        EXPECT_EQ(MP_GetPathLogicalUnitDistributedStatistics(paths[0], 1U << type_bit, spread), ok);
        MP_UINT64 sum = 0;
        for (const MP_STATISTICS_BUCKET bucket : std::span(+spread->bucket, spread->bucketCount)) {
            if (bucket.boundary <= boundary) sum += bucket.count;
        }
        return sum;
    };
    const MP_UINT64 data = totals.dataOps;
    const MP_UINT64 control = totals.controlOps;
    const std::array<MP_UINT64, 15> expected{data, data, 0, data,    data,    0, data + control, data + control, 0,
                                             data, data, 0, control, control, 0};
    for (unsigned bit = 0; bit < expected.size(); ++bit) EXPECT_EQ(count_up_to(bit, UINT64_MAX), expected[bit]) << bit;
    EXPECT_TRUE(count_up_to(9, 2048) == 0 && count_up_to(9, 4096) == data);
}

TEST_F(Library, TheTimeWithoutAPathCountsAsWaiting) {
    const rig::Tgt tgt(folder.write("disk", std::string(1U << 20, 'x')));
    rig::Cable cable(tgt.url());
    open({cable.url()});
    const auto now = [&] { return get(MP_GetPathLogicalUnitStatistics, paths[0]); };
    cable.cut();
    ASSERT_TRUE(eventually([&] { return path_now(0).pathState != 0; }));
    const auto before = now();
    ASSERT_TRUE(eventually([&] { return now().snapTime > before.snapTime + 200000; }));
    cable.mend();
    ASSERT_TRUE(eventually([&] { return now().dataReadOps > before.dataReadOps; }));
    EXPECT_GE(now().readWaitTime - before.readWaitTime, 200000U);
}

TEST_F(Library, AnOverrideMovesADiskThatHostsMayMove) {
    e2e::Pair pair;
    const e2e::Lu lu = pair.add({"alua=both"});
    open(lu.urls);
    ASSERT_EQ(MP_SetOverridePath(unit, paths[1]), ok);
    EXPECT_TRUE(same(unit_now().overridePath, paths[1]) && reads_only_through(1));
    EXPECT_EQ(pair.await_owner(lu), 1U);
    EXPECT_EQ(MP_DisablePath(paths[1]), ok) << "7.11: that may cause a failover";
    EXPECT_TRUE(reads_only_through(0));
}

TEST_F(Library, TheOnlyActivePathOfAnImplicitDiskIsKept) {
    e2e::Pair pair;
    open(pair.add().urls);
    EXPECT_EQ(MP_DisablePath(paths[0]), not_permitted);
    EXPECT_EQ(MP_SetOverridePath(unit, paths[1]), path_down);
    EXPECT_TRUE(reads_only_through(0));
    EXPECT_EQ(MP_DisablePath(paths[1]), ok);
}

TEST_F(OnTgt, AProductGivesItsDisksTheirPolicy) {
    MP_DEVICE_PRODUCT_PROPERTIES wanted{};
    EXPECT_EQ(MP_AddDeviceProductToPlugin(plugin, wanted), invalid_parameter) << "it has no vendor";
    std::memcpy(wanted.vendor, "IET     ", 8);
    wanted.supportedLoadBalanceTypes = MP_LOAD_BALANCE_TYPE_LEASTBLOCKS;
    EXPECT_EQ(MP_AddDeviceProductToPlugin(plugin, wanted), invalid_parameter);
    wanted.supportedLoadBalanceTypes = MP_LOAD_BALANCE_TYPE_FAILOVER_ONLY;
    ASSERT_EQ(MP_RegisterForObjectVisibilityChanges(on_visibility, 6, &callbacks, {}), ok);
    ASSERT_EQ(MP_AddDeviceProductToPlugin(plugin, wanted), ok);
    std::memcpy(wanted.product, "ANOTHER MODEL   ", 16);
    ASSERT_EQ(MP_AddDeviceProductToPlugin(plugin, wanted), ok);

    const Oids products = list(MP_GetDeviceProductOidList, plugin);
    ASSERT_EQ(products.size(), 2U);
    EXPECT_TRUE(callbacks.receives(added, products[0]));
    const auto general = get(MP_GetDeviceProductProperties, products[0]);
    EXPECT_EQ(std::string(general.vendor, 8) + std::string(general.product, 16), "IET     " + std::string(16, '\0'));
    EXPECT_EQ(std::string(get(MP_GetDeviceProductProperties, products[1]).product, 16), "ANOTHER MODEL   ");
    EXPECT_TRUE(same(list(MP_GetMultipathLus, products[0]).at(0), unit));
    EXPECT_TRUE(list(MP_GetMultipathLus, products[1]).empty());

    EXPECT_EQ(MP_SetDeviceProductLoadBalanceType(products[0], MP_LOAD_BALANCE_TYPE_LEASTBLOCKS), failed);
    ASSERT_EQ(MP_SetDeviceProductLoadBalanceType(products[0], MP_LOAD_BALANCE_TYPE_FAILOVER_ONLY), ok);
    ASSERT_EQ(MP_SetDeviceProductLoadBalanceType(products[1], MP_LOAD_BALANCE_TYPE_ROUNDROBIN), ok);
    open({tgt.url(), cable.url()});
    EXPECT_TRUE(reads_only_through(0) && unit_now().currentLoadBalanceType == 64);

    ASSERT_EQ(MP_RemoveDeviceProductFromPlugin(plugin, products[0]), ok);
    EXPECT_EQ(MP_RemoveDeviceProductFromPlugin(plugin, products[0]), not_found);
    open({tgt.url()});
    EXPECT_EQ(unit_now().currentLoadBalanceType, 8U);
}

TEST_F(OnTgt, SendsCommandsThatChangeNothing) {
    std::string data(600, '?');
    std::string sense(64, 0);
    MP_BYTE status = 0xFF;
    MP_UINT32 sense_bytes = 0;
    MP_UINT32 residual = 0;
    const auto send = [&](const std::vector<char>& cdb, bool out = false) {
        sense_bytes = 14;
        return MP_SendSCSICommand(unit, paths[1], cdb.data(), static_cast<MP_UINT32>(cdb.size()), data.data(),
                                  out ? 0 : 600, &status, sense.data(), &sense_bytes, 10, data.data(), out ? 512 : 0,
                                  &residual, 0);
    };
    ASSERT_EQ(send({0x28, 0, 0, 0, 0, 0, 0, 0, 1, 0}), ok);
    EXPECT_TRUE(status == 0 && residual == 88 && sense_bytes == 0);
    EXPECT_EQ(data, std::string(512, 'x') + std::string(88, '?'));
    ASSERT_EQ(send({0x28, 0, 0x7F, 0, 0, 0, 0, 0, 1, 0}), ok);
    EXPECT_TRUE(status == 2 && sense_bytes == 14 && sense[2] == 5 && sense[12] == 0x21);
    EXPECT_EQ(send({0x2A, 0, 0, 0, 0, 0, 0, 0, 1, 0}, true), not_permitted);
    EXPECT_EQ(send({0x1B, 0, 0, 0, 0, 0}), not_permitted);
    EXPECT_EQ(send({0x28, 0, 0, 0, 0, 0}), invalid_parameter);
    cable.cut();
    ASSERT_TRUE(eventually([&] { return path_now(1).pathState != 0; }));
    EXPECT_EQ(send({0, 0, 0, 0, 0, 0}), path_down);
}

// This describes a call that takes an object id. A call that takes a pointer passes null if it is told to.
struct ApiCall {
    const char* name;
    MP_OBJECT_TYPE type;
    std::function<MP_STATUS(MP_OID, bool null)> run;
    bool has_pointer = false;
};

template <class... Arguments>
ApiCall call_of(const char* name, MP_OBJECT_TYPE type, MP_STATUS (*function)(MP_OID, Arguments...)) {
    const auto run = [function](MP_OID oid, [[maybe_unused]] bool null) {
        static std::array<MP_UINT64, 2048> zeros{};
        [[maybe_unused]] const auto argument = [&]<class T>(T*) -> T {
            if constexpr (std::is_pointer_v<T>) {
                return null ? nullptr : reinterpret_cast<T>(zeros.data());
            } else {
                return {};
            }
        };
        return function(oid, argument(static_cast<Arguments*>(nullptr))...);
    };
    return {name, type, run, (std::is_pointer_v<Arguments> || ...)};
}

std::vector<ApiCall> calls_with_ids() {
    enum { plugin = 1, initiator, target, unit, path, product, group, balancer };
    const auto beside = [](MP_OID oid, MP_OBJECT_TYPE type) {
        return MP_OID{type, oid.ownerId, oid.objectSequenceNumber};
    };
#define CALL(name, type) call_of(#name, type, MP_##name)
    return {CALL(GetMultipathLus, plugin),
            CALL(GetInitiatorPortOidList, plugin),
            CALL(GetDeviceProductOidList, plugin),
            CALL(GetProprietaryLoadBalanceOidList, plugin),
            CALL(GetAssociatedPathOidList, unit),
            CALL(GetAssociatedTPGOidList, unit),
            CALL(GetMPLuOidListFromTPG, group),
            CALL(GetTargetPortOidList, group),
            CALL(GetPluginProperties, plugin),
            CALL(GetSupportedDeviceProductCategory, plugin),
            CALL(GetDeviceProductProperties, product),
            CALL(GetProprietaryLoadBalanceProperties, balancer),
            CALL(GetMPLogicalUnitProperties, unit),
            CALL(GetPathLogicalUnitProperties, path),
            CALL(GetInitiatorPortProperties, initiator),
            CALL(GetTargetPortProperties, target),
            CALL(GetTargetPortGroupProperties, group),
            CALL(GetPathLogicalUnitStatistics, path),
            CALL(GetPathLogicalUnitDistributedStatistics, path),
            CALL(SetTPGAccess, unit),
            CALL(EnablePath, path),
            CALL(DisablePath, path),
            CALL(SetPathWeight, path),
            CALL(CancelOverridePath, unit),
            CALL(SetPluginLoadBalanceType, plugin),
            CALL(SetLogicalUnitLoadBalanceType, unit),
            CALL(SetDeviceProductLoadBalanceType, product),
            CALL(AddDeviceProductToPlugin, plugin),
            CALL(EnableAutoFailback, unit),
            CALL(DisableAutoFailback, unit),
            CALL(SetFailbackPollingRate, unit),
            CALL(EnableAutoProbing, unit),
            CALL(DisableAutoProbing, unit),
            CALL(SetProbingPollingRate, unit),
            CALL(SetProprietaryProperties, unit),
            {"AssignLogicalUnitToTPG", group,
             [=](MP_OID oid, bool) { return MP_AssignLogicalUnitToTPG(oid, beside(oid, unit)); }},
            {"SetOverridePath", unit, [=](MP_OID oid, bool) { return MP_SetOverridePath(oid, beside(oid, path)); }},
            {"RemoveDeviceProductFromPlugin", product,
             [](MP_OID oid, bool) {
                 return MP_RemoveDeviceProductFromPlugin({plugin, oid.ownerId, 0}, oid);
             }},
            {"SendSCSICommand", unit,
             [=](MP_OID oid, bool null) {
                 MP_BYTE status = 0;
                 MP_UINT32 count = 0;
                 return MP_SendSCSICommand(oid, beside(oid, path), "\0\0\0\0\0", 6, nullptr, null ? 1 : 0, &status,
                                           nullptr, &count, 0, nullptr, 0, &count, 0);
             },
             true}};
}

TEST_F(OnTgt, StaleIdsAndNullPointersGetTheirStatus) {
    const auto path = path_now(0);
    std::map<MP_OBJECT_TYPE, MP_OID> stale;
    for (const MP_OID oid : {unit, paths[0], groups[0], path.initiatorPortOid, path.targetPortOid})
        stale[oid.objectType] = oid;
    ASSERT_EQ(MP_RegisterForObjectVisibilityChanges(on_visibility, 0, &callbacks, {}), ok);
    client.reset();
    for (const auto& entry : stale) EXPECT_TRUE(callbacks.receives(removed, entry.second));
    open({tgt.url()});
    EXPECT_TRUE(callbacks.receives(added, unit) && callbacks.receives(added, paths[0]));

    for (const ApiCall& call : calls_with_ids()) {
        SCOPED_TRACE(call.name);
        // A type that has no stale id is tried with the sequence number of an object of another type.
        const MP_OID oid =
            stale.contains(call.type) ? stale[call.type] : MP_OID{call.type, unit.ownerId, unit.objectSequenceNumber};
        EXPECT_EQ(call.run(oid, false), not_found);
        EXPECT_EQ(call.run({call.type, 77, 0}, false), not_found);
        EXPECT_EQ(call.run({}, false), invalid_type);
        EXPECT_EQ(call.run({9, 1, 0}, false), invalid_type);
        EXPECT_EQ(call.run(call.type == MP_OBJECT_TYPE_PATH_LU ? unit : paths[0], false), invalid_parameter);
        EXPECT_TRUE(!call.has_pointer || call.run(oid, true) == invalid_parameter);
    }
    for (const MP_STATUS status :
         {MP_GetLibraryProperties(nullptr), MP_GetPluginOidList(nullptr), MP_FreeOidList(nullptr),
          MP_GetObjectType(unit, nullptr), MP_GetAssociatedPluginOid(unit, nullptr),
          MP_RegisterPlugin(nullptr, OTHER_PLUGIN), MP_RegisterPlugin(L"a", nullptr), MP_DeregisterPlugin(nullptr),
          MP_RegisterForObjectPropertyChanges(nullptr, 0, &callbacks, {}),
          MP_RegisterForObjectVisibilityChanges(on_visibility, 0, nullptr, {}),
          MP_DeregisterForObjectVisibilityChanges(on_visibility, 0, unit)}) {
        EXPECT_EQ(status, invalid_parameter);
    }
    EXPECT_EQ(MP_RegisterForObjectPropertyChanges(on_change, 9, &callbacks, {}), invalid_type);
    EXPECT_EQ(MP_CompareOIDs(unit, stale[unit.objectType]), failed);
}

TEST_F(OnTgt, ACallbackMayCallTheLibraryWhileOtherThreadsDo) {
    struct Once {
        std::atomic<unsigned> calls = 0;
        static void on_change(MP_OID_LIST* list, void* once) {
            EXPECT_EQ(get(MP_GetMPLogicalUnitProperties, take(list).at(0)).currentLoadBalanceType, 2U);
            EXPECT_EQ(MP_DeregisterForObjectPropertyChanges(on_change, 0, {}), ok);
            ++static_cast<Once*>(once)->calls;
        }
    } once;
    const std::jthread other([&](const std::stop_token& stop) {
        while (!stop.stop_requested()) EXPECT_EQ(list(MP_GetAssociatedPathOidList, unit).size(), 2U);
    });
    ASSERT_EQ(MP_RegisterForObjectPropertyChanges(on_change, 4, &callbacks, {}), ok);
    ASSERT_EQ(MP_RegisterForObjectPropertyChanges(on_change, 4, &callbacks, {}), ok);
    ASSERT_EQ(MP_RegisterForObjectPropertyChanges(Once::on_change, 4, &once, {}), fn_replaced);
    EXPECT_EQ(MP_DeregisterForObjectPropertyChanges(on_change, 4, {}), unknown_fn);
    ASSERT_EQ(MP_SetLogicalUnitLoadBalanceType(unit, 2), ok);
    EXPECT_TRUE(eventually([&] { return once.calls == 1; }));
    EXPECT_FALSE(callbacks.has(changed, unit));
    EXPECT_EQ(MP_DeregisterForObjectPropertyChanges(Once::on_change, 0, {}), unknown_fn);
}

TEST_F(Library, LoadsThePluginsThatAreRegistered) {
    const std::string copy = folder / "a plugin.so";
    std::filesystem::copy(OTHER_PLUGIN, copy);
    EXPECT_EQ(MP_RegisterPlugin(L"com.example.other", (folder / "missing.so").c_str()), invalid_parameter);
    EXPECT_EQ(MP_RegisterPlugin(L"two\nlines", OTHER_PLUGIN), invalid_parameter);
    EXPECT_EQ(MP_RegisterPlugin(L"com.example.other", folder.write("two\nlines", "").c_str()), invalid_parameter);
    EXPECT_EQ(MP_RegisterPlugin(L"com.example.gone", OTHER_PLUGIN), ok);
    EXPECT_EQ(MP_RegisterPlugin(L"com.example.text", folder.write("text.so", "no program").c_str()), ok);
    EXPECT_EQ(MP_RegisterPlugin(L"com.example.other", OTHER_PLUGIN), ok);
    EXPECT_EQ(MP_RegisterPlugin(L"com.example.other", copy.c_str()), ok);
    EXPECT_EQ(MP_DeregisterPlugin(L"com.example.gone"), ok);
    EXPECT_EQ(MP_DeregisterPlugin(L"com.example.gone"), unknown_fn);
    EXPECT_TRUE(support::contents(folder / "mpapi.conf").starts_with("# Ours.\n"));

    testing::internal::CaptureStderr();
    const Oids loaded = plugins();
    EXPECT_TRUE(contains(testing::internal::GetCapturedStderr(), "mpapi.conf, line 3: " + folder / "text.so"));
    ASSERT_EQ(loaded.size(), 2U);
    EXPECT_TRUE(std::string(get(MP_GetPluginProperties, loaded[0]).fileName).ends_with("/mpapi-client.so"));
    EXPECT_STREQ(get(MP_GetPluginProperties, loaded[1]).driverName, "other");
    MP_OID_LIST* none = nullptr;
    EXPECT_EQ(MP_GetProprietaryLoadBalanceOidList(loaded[1], &none), unsupported);

    MP_LIBRARY_PROPERTIES library;
    ASSERT_EQ(MP_GetLibraryProperties(&library), ok);
    EXPECT_TRUE(library.supportedMpVersion == 1 && contains(library.fileName, "/libMPAPI.so") &&
                library.buildTime[0] == L'2');
}

}  // namespace
