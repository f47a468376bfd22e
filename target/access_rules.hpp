#pragma once

#include <optional>
#include <string>
#include <vector>

namespace target {

struct Credentials {
    std::string user;
    // The secret is empty if there is none.
    std::string secret;

    bool operator==(const Credentials&) const = default;
};

// A CHAP account that belongs to a target, or to discovery.
struct Account {
    Credentials credentials;
    // If this configured name is set, the account is for that host alone, which must use it and no other.
    std::string host;
    // If this has a user, it replaces the target's own in mutual CHAP.
    Credentials mutual;

    bool operator==(const Account&) const = default;
};

// Who may log in to a target.
struct AccessRules {
    // Each is an address, a network such as 192.0.2.0/24, or else a pattern for names. If there are any addresses, a
    // host must come from one, and if there are any patterns, its name must match one.
    std::vector<std::string> allowed;
    // If there are any, hosts' own secrets are not accepted.
    std::vector<Account> accounts;

    bool admits(const std::string& initiator, const std::string& address) const;
    // Whether the host could log in from some address.
    bool admits_name(const std::string& initiator) const;
    bool has_account_for(const std::string& initiator) const;
    // Returns the accounts that the host may use.
    std::vector<Account> accounts_of(const std::string& initiator) const;
    bool empty() const { return allowed.empty() && accounts.empty(); }
    bool operator==(const AccessRules&) const = default;
};

// Returns the rule in its canonical spelling, or nothing if it is neither a network nor a pattern for iSCSI names.
std::optional<std::string> canonical_rule(std::string_view typed);

}  // namespace target
