#include "mpath/manage/running_clients.hpp"
#include "mpath/mpapi/plugin/driver_traits.hpp"

namespace mpapi {
namespace {

constexpr std::array<PolicyMapping, 6> policies{{{"balanced", MP_LOAD_BALANCE_TYPE_LBA_REGION},
                                                 {"round-robin", MP_LOAD_BALANCE_TYPE_ROUNDROBIN},
                                                 {"minimum-queue", MP_LOAD_BALANCE_TYPE_LEASTIO},
                                                 {"single-active", MP_LOAD_BALANCE_TYPE_FAILOVER_ONLY},
                                                 {"adaptive", MP_LOAD_BALANCE_TYPE_PROPRIETARY1},
                                                 {"priority", MP_LOAD_BALANCE_TYPE_PROPRIETARY2}}};

constexpr std::array<std::string_view, 8> settings{"stripe",       "queue-depth", "retries",       "retry-time",
                                                   "path-timeout", "io-timeout",  "throttle-time", "lost-writes"};

}  // namespace

const DriverTraits driver{.ask = mpath::ask_running_clients,
                          .vendor = "Twinstar",
                          .name = "twinstar-client",
                          .version = [] { return std::string(TWINSTAR_VERSION); },
                          .policies = policies,
                          .settings = settings,
                          .can_override = true,
                          .has_all_statistics = true,
                          .has_products = true,
                          .max_weight = mpath::max_weight,
                          .max_polling_seconds = 1000000,
                          .poll_interval = std::chrono::milliseconds(250)};

}  // namespace mpapi
