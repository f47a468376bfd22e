#include "target/access_rules.hpp"

#include <algorithm>

#include "base/net/addresses.hpp"
#include "base/net/socket_address.hpp"
#include "base/strings/case_folding.hpp"
#include "base/strings/text.hpp"
#include "scsi/iscsi_name.hpp"

namespace target {
namespace {

struct Network {
    base::Endpoint address;
    int prefix_bits = 0;
};

std::optional<Network> parse_network(std::string_view text) {
    const std::size_t slash = text.find('/');
    std::string address(text.substr(0, slash));
    if (address.find(':') != std::string::npos && !address.starts_with('[')) address = "[" + address + "]";
    const auto parsed = base::Endpoint::parse(address + ":1");
    if (!parsed) return std::nullopt;
    const std::uint64_t all_bits = parsed->is_v6() ? 128 : 32;
    const auto bits = slash == std::string_view::npos ? all_bits : base::parse_number(text.substr(slash + 1));
    if (!bits || *bits > all_bits) return std::nullopt;
    return Network{base::without_interface(*parsed), static_cast<int>(*bits)};
}

}  // namespace

bool AccessRules::admits(const std::string& initiator, const std::string& address) const {
    std::optional<bool> matches;
    for (const std::string& rule : allowed) {
        const auto network = parse_network(rule);
        if (!network || matches == true) continue;
        matches =
            base::common_prefix_bits(network->address, base::without_interface({address})) >= network->prefix_bits;
    }
    return matches.value_or(true) && admits_name(initiator);
}

bool AccessRules::admits_name(const std::string& initiator) const {
    std::optional<bool> matches;
    for (const std::string& rule : allowed) {
        if (matches != true && !parse_network(rule)) matches = scsi::matches_name(rule, initiator);
    }
    return matches.value_or(true);
}

bool AccessRules::has_account_for(const std::string& initiator) const {
    return std::ranges::count(accounts, scsi::configured_name(initiator), &Account::host) != 0;
}

std::vector<Account> AccessRules::accounts_of(const std::string& initiator) const {
    const std::string host = has_account_for(initiator) ? scsi::configured_name(initiator) : "";
    std::vector<Account> usable;
    std::ranges::copy_if(accounts, std::back_inserter(usable), [&](const Account& one) { return one.host == host; });
    return usable;
}

// A mistyped address must not pass for a name, or the addresses would no longer be checked.
std::optional<std::string> canonical_rule(std::string_view typed) {
    if (const auto network = parse_network(typed)) {
        const bool is_one_address = network->prefix_bits == (network->address.is_v6() ? 128 : 32);
        return network->address.address + (is_one_address ? "" : "/" + std::to_string(network->prefix_bits));
    }
    const bool looks_like_address =
        typed.find_first_not_of("0123456789abcdefABCDEF.:/[]*") == std::string_view::npos && typed != "*";
    if (looks_like_address || !scsi::is_iscsi_name(typed)) return std::nullopt;
    return base::fold_case(typed);
}

}  // namespace target
