#pragma once

#include <array>
#include <cstdint>
#include <optional>
#include <string>
#include <utility>
#include <vector>

#include "mpath/wire/alua.hpp"

// These reports describe a multipath disk, whether this client or the kernel drives it.
namespace mpath {

// A path's priority is from 1 to this value, which is also its default.
constexpr unsigned max_priority = 100;
// A path's weight is from 0 to this value, which is also its default. Only the heaviest active paths carry I/O.
constexpr unsigned max_weight = 255;

// Bucket N counts the commands whose microseconds or bytes were more than 2^(N-1) and at most 2^N. The last bucket also
// counts all larger ones.
using Histogram = std::array<std::uint64_t, 26>;

// A path of the kernel's has only the first three counters.
struct IoCounters {
    std::uint64_t commands = 0;
    std::uint64_t bytes = 0;
    std::uint64_t microseconds = 0;
    Histogram times{};
    // A command waits from its submission until the attempt that succeeds.
    std::uint64_t wait_microseconds = 0;
    Histogram waits{};
    Histogram sizes{};
};

// A control command is any but READ and WRITE.
struct ControlCounters {
    std::uint64_t commands = 0;
    std::uint64_t bytes = 0;
    Histogram sizes{};
};

struct PathStatistics {
    std::uint64_t microseconds_counted = 0;
    IoCounters reads;
    IoCounters writes;
    // An error is a command that had to be tried again, or failed.
    std::uint64_t errors = 0;
    // A failure is a time that the path went out of use.
    std::uint64_t failures = 0;
    ControlCounters control_reads;
    // These commands send data to the disk, or flush it.
    ControlCounters control_writes;
    // This number changes whenever the counters start again from 0.
    std::uint64_t resets = 0;
};

struct PathReport {
    std::string name;
    std::string device;
    std::string address;
    std::string initiator_port;
    std::string target_port;
    std::uint16_t lun = 0;
    std::optional<std::uint16_t> relative_port;
    std::optional<std::uint16_t> group;
    std::optional<AluaState> access;
    bool working = false;
    bool disabled = false;
    bool overriding = false;
    bool throttled = false;
    bool damped = false;
    unsigned priority = max_priority;
    unsigned weight = max_weight;
    unsigned outstanding = 0;
    std::string problem;
    PathStatistics statistics;
};

using SettingList = std::vector<std::pair<std::string, std::string>>;

struct DiskReport {
    // The name is unique on the machine.
    std::string name;
    // The device is where programs reach the disk: a file in /dev, or the URI of an NBD export.
    std::string device;
    std::string id;
    std::string vendor;
    std::string product;
    std::string revision;
    // The port is the name of the virtual initiator port, if that has one.
    std::string port;
    std::uint64_t bytes = 0;
    bool implicit_alua = false;
    bool explicit_alua = false;
    std::optional<std::uint16_t> lu_group;
    std::string policy;
    SettingList settings;
    std::uint64_t writes_in_doubt = 0;
    std::vector<PortGroup> groups;
    std::vector<PathReport> paths;
    // This many commands wait for a path.
    std::uint64_t waiting = 0;
    // The alias is known only for a disk that was found by discovery.
    std::string alias;
    // This is the name under which `mpathadm attach` exports the disk.
    std::string attachment;
    // This many NBD connections use the disk.
    unsigned users = 0;
    // Another host has removed the port's reservation key.
    bool preempted = false;
};

// A registration is a reservation key that one initiator port has at one target port.
struct Registration {
    std::uint64_t key = 0;
    // The two ports are unknown if the disk lacks READ FULL STATUS.
    std::string initiator_port;
    std::optional<std::uint16_t> relative_port;
    bool holds_reservation = false;
};

struct ReservationReport {
    // The type has SPC-4's code, and is 0 if the disk is not reserved.
    std::uint8_t type = 0;
    std::vector<Registration> registrations;
};

}  // namespace mpath
