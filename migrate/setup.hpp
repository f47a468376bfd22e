#pragma once

#include <fmt/core.h>

#include <optional>
#include <string>
#include <vector>

#include "base/net/endpoint.hpp"
#include "scsi/designator.hpp"

// A Setup is what another target's configuration means, in terms that are the same for every such target. The readers
// in migrate/readers/ make one, and plan.hpp turns it into Twinstar's configuration.
namespace migrate {

constexpr std::uint16_t iscsi_port = 3260;

struct Disk {
    std::string name;  // This may be empty.
    std::string path;
    std::uint64_t size_bytes = 0;  // 0 means the store's size.
    std::uint64_t block_bytes = 512;
    std::string vendor;
    std::string product;
    std::string serial;
    std::vector<scsi::Designator> designators;
    bool read_only = false;
    // Hosts that were told of no cache send no flushes, so this is true only where they surely were told of one.
    bool has_write_cache = false;
};

struct Mapping {
    std::uint64_t lun = 0;
    std::size_t disk = 0;  // This is a place in Setup::disks.
    bool read_only = false;

    bool operator==(const Mapping&) const = default;
};

// What one host sees through a target, or what those see whose names match a pattern.
struct HostDisks {
    std::string host;
    bool is_pattern = false;
    std::vector<Mapping> luns;

    bool operator==(const HostDisks&) const = default;
};

struct Credentials {
    std::string user;
    std::string secret;

    bool operator==(const Credentials&) const = default;
};

struct Account {
    Credentials credentials;  // Without a secret, nobody can use it.
    Credentials mutual;
    std::string host;  // This is empty if any host may use it.

    bool operator==(const Account&) const = default;
};

// Who may log in. A list that is unset restricts nothing, and one that is empty lets nobody in.
struct Access {
    std::optional<std::vector<std::string>> addresses;
    std::optional<std::vector<std::string>> names;
    bool requires_chap = false;
    std::vector<Account> accounts;

    static Access for_nobody() { return {.names = std::vector<std::string>()}; }
    bool operator==(const Access&) const = default;
};

struct Port {
    std::uint16_t tag = 1;
    std::vector<base::Endpoint> portals;  // If this is empty, the old target listened wherever it was told to at start.
};

struct Target {
    std::string name;
    std::string alias;
    std::vector<Port> ports;
    Access access;
    // The first of these that fits a host counts.
    std::vector<HostDisks> hosts;
    std::vector<Mapping> luns_of_other_hosts;
};

struct Setup {
    template <class... Args>
    void note(fmt::format_string<Args...> format, Args&&... args) {
        std::string text = fmt::format(format, std::forward<Args>(args)...);
        if (notes.empty() || notes.back() != text) notes.push_back(std::move(text));
    }

    std::string_view source;  // This is the other target's name, such as "LIO".
    std::vector<Disk> disks;
    std::vector<Target> targets;
    Access discovery;
    std::vector<std::string> isns_servers;
    // These say what is not carried over as it was. They never hold a secret.
    std::vector<std::string> notes;
};

}  // namespace migrate
