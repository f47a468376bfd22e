#include <sys/utsname.h>

#include "mpath/mpapi/plugin/driver.hpp"

namespace mpapi {
namespace {

constexpr std::array<Driver::Policy, 3> policies{{{"round-robin", MP_LOAD_BALANCE_TYPE_ROUNDROBIN},
                                                  {"minimum-queue", MP_LOAD_BALANCE_TYPE_LEASTIO},
                                                  {"service-time", MP_LOAD_BALANCE_TYPE_LEASTBLOCKS}}};

std::string kernel_release() {
    utsname system{};
    uname(&system);
    return system.release;
}

}  // namespace

const Driver driver{.ask = mpath::ask_kernel,
                    .vendor = "Linux",
                    .name = "dm-multipath",
                    .version = kernel_release,
                    .policies = policies,
                    .device_files = "/dev/mapper/*",
                    .between_looks = std::chrono::seconds(1)};

}  // namespace mpapi
