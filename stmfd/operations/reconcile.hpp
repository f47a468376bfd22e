#pragma once

#include "stmfd/admin/params.hpp"
#include "stmfd/iscsi/config.hpp"

namespace stmfd {

constexpr std::string_view target_members =
    "name alias auth tags default_tag chap_user chap_secret chap_secret_set short_secret allow accounts";

std::vector<stmf::HostRule> host_rules_in(const Params& group);

// Runs `work` on each entry of a list, and says in a refusal which one it was.
template <class Work>
void for_each_entry(const Params& wanted, const char* list, std::string_view members, const Work& work) {
    std::size_t index = 0;
    for (const Params& entry : wanted.objects(list)) {
        const auto done = attempt([&] {
            entry.allow_only(members);
            work(entry);
        });
        if (!done) refuse(done.error().code, "{}[{}]: {}", list, index, done.error().message);
        ++index;
    }
}

// Makes the groups, views and iSCSI settings as the exported configuration `wanted` has them, and returns a line for
// each difference. Only with `prune` is anything deleted. A secret that it leaves out stays. Throws a Refusal.
std::vector<std::string> reconcile(stmf::Config& config, IscsiConfig& iscsi, const Params& wanted, bool prune);

}  // namespace stmfd
