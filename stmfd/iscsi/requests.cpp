#include "stmfd/iscsi/requests.hpp"

#include "base/strings/input.hpp"
#include "target/isns/isns.hpp"

namespace stmfd {

constexpr std::uint16_t iscsi_port = 3260;

ChapChange chap_in(const Params& params) {
    return {params.optional_text("chap_user"), params.optional_text("chap_secret"), params.flag("short_secret")};
}

AccountChange account_in(const Params& params) {
    params.object("mutual").allow_only("chap_user chap_secret chap_secret_set short_secret");
    return {chap_in(params), params.optional_text("host").value_or(""), chap_in(params.object("mutual"))};
}

AccessChange access_in(const Params& params) {
    AccessChange change;
    if (params.has("allow")) change.allowed = params.texts("allow");
    if (params.has("accounts")) change.accounts.emplace();
    for (const Params& account : params.objects("accounts")) {
        account.allow_only("host chap_user chap_secret chap_secret_set short_secret mutual");
        change.accounts->push_back(account_in(account));
    }
    return change;
}

AccessChange whole_access_in(const Params& params) {
    const AccessChange given = access_in(params);
    return {given.allowed.value_or(std::vector<std::string>()), given.accounts.value_or(std::vector<AccountChange>())};
}

TargetChange target_change_in(const Params& params) {
    return {params.optional_text("new_name"),
            params.optional_text("alias"),
            params.optional_text("auth"),
            params.has("portal_groups") ? std::optional(params.texts("portal_groups")) : std::nullopt,
            chap_in(params),
            access_in(params)};
}

DefaultsChange defaults_change_in(const Params& params) {
    DefaultsChange change{params.optional_text("auth"), chap_in(params)};
    change.access = access_in(params);
    if (params.has("isns")) change.isns = params.flag("isns");
    if (params.has("isns_servers")) change.isns_servers.emplace();
    for (const std::string& server : params.texts("isns_servers")) {
        change.isns_servers->push_back(must(base::Endpoint::parse(base::trimmed(server), target::isns::default_port)));
    }
    return change;
}

PortalGroupEntry portal_group_in(const Params& params) {
    PortalGroupEntry group{params.text("name")};
    for (const Params& given : params.objects("portals")) {
        given.allow_only("listen advertise");
        target::Portal portal{must(base::Endpoint::parse(base::trimmed(given.text("listen")), iscsi_port))};
        if (const auto advertised = given.optional_text("advertise")) {
            portal.advertised = must(base::Endpoint::parse(base::trimmed(*advertised), portal.listen.port));
        }
        group.portals.push_back(std::move(portal));
    }
    return group;
}

}  // namespace stmfd
