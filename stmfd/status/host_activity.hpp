#pragma once

#include "stmfd/admin/call.hpp"

// Which hosts are logged in to either node, and which disks they see.
namespace stmfd {

struct HostActivity {
    struct Session {
        unsigned node = 0;
        std::string target;
        std::string address;
        std::int64_t since = 0;
    };

    struct Disk {
        scsi::Lun lun = 0;
        bool read_only = false;
    };

    void add(const HostActivity& other);

    std::vector<Session> sessions;
    std::set<std::string> addresses;
    // These are the disks that its sessions see. The key is the GUID's text.
    std::map<std::string, Disk> disks;
    std::int64_t last_logout = 0;
    // This counts past sessions too.
    stmf::Flow traffic;
};

// The key is the host's configured name.
using HostActivities = std::map<std::string, HostActivity>;

// If this is set, an activity tells only of these disks, and has no traffic. That costs little however many there are.
using DiskChoice = std::optional<std::vector<std::string>>;

HostActivities activity_here(const Services& services, const DiskChoice& guids);
// This adds what the peer knows. The hosts of a peer that is not connected cannot reach this node's disks.
base::Task<HostActivities> activity_in_pair(const Call& call, DiskChoice guids);
// Returns the disks that the host would see if it logged in to each target that admits its name.
std::map<std::string, HostActivity::Disk> disks_offered_to(const Services& services, const std::string& host);
// Throws a Refusal that ends with `cure` if a session on either node sees the LU.
base::Task<> require_no_host(const Call& call, stmf::LuPtr lu, std::string_view cure);

Json describe(const HostActivity& activity);
Json describe_flow(const stmf::Flow& flow);

}  // namespace stmfd
