#pragma once

#include <array>
#include <cstdint>
#include <optional>
#include <string>

#include "base/result.hpp"

namespace mpath {

using Isid = std::array<std::uint8_t, 6>;

// The paths of one LUN at one target are told apart by a number in their ISIDs, which is at most this.
constexpr unsigned max_isid_number = 127;

// Returns a new ISID of RFC 7143's "random" format.
Isid random_isid();

struct ChapCredentials {
    std::string user;
    // The secret is empty if CHAP is not used.
    std::string secret;
};

// The identity is all that targets see of a virtual initiator port. Nothing in it belongs to one machine.
struct PortIdentity {
    // The name is what the port's user calls it, and is never sent to a target.
    std::string name;
    std::string initiator;
    // These are bytes 1 and 2 of each of the port's ISIDs. Without them the port is anonymous, and each path gets a
    // random ISID.
    std::optional<std::uint16_t> isid;
    ChapCredentials chap;
    ChapCredentials target_chap;
    // A key of 0 means that the port has none.
    std::uint64_t reservation_key = 0;
    // A port has two names, which differ only in their ISIDs, so that two hosts can use it while its guest moves. The
    // choice belongs to one use of the port, and is not saved with it.
    bool uses_second_name = false;

    // Returns an anonymous port with the machine's initiator name.
    static PortIdentity of_this_host();
    // Returns a new port, with an ISID that follows from `name`, and an initiator name that no other port has.
    static PortIdentity generate(const std::string& name);

    std::string_view chap_kind() const {
        return chap.secret.empty() ? "none" : target_chap.secret.empty() ? "one-way" : "mutual";
    }

    // Returns the ISID for one LUN's path number `index` to one target.
    Isid isid_of(std::uint8_t index, std::uint16_t lun) const;

    // Takes the name of an initiator port, as in "iqn.2026-01.com.example:vm1,i,0x80de3f000000". It is true only of
    // this port's own ISIDs, under the name that is in use.
    bool owns(std::string_view initiator_port) const;

    // Takes one line of a port's file. An error never shows the value, which may be a secret.
    base::Result<void> set(std::string_view field, std::string_view value);
    // Checks that the fields make sense together.
    base::Result<void> check() const;
};

}  // namespace mpath
