#include "tests/mpath/rig/tgt.hpp"

#include <stdexcept>

namespace rig {

using support::Words;

Tgt::Tgt(std::string file) : file_(std::move(file)) {
    launch_.environment["TGT_IPC_SOCKET"] = folder_ / "control";
    start();
}

void Tgt::start() {
    daemon_.emplace(Words{"tgtd", "-f", "-t", "2", "--iscsi", "portal=" + portal_.endpoint()}, launch_);
    const Words create{"-m", "target", "-o", "new", "-T", "iqn.2026-01.test:tgt"};
    if (!support::eventually([&] { return !daemon_->running() || try_admin(create).status == 0; }) ||
        !daemon_->running()) {
        throw std::runtime_error("tgtd did not start; scripts/install-deps provides it\n" + daemon_->err());
    }
    admin({"-m", "logicalunit", "-o", "new", "-l", "1", "-b", file_});
    admin({"-m", "logicalunit", "-o", "update", "-l", "1", "--params", "thin_provisioning=1"});
    admin({"-m", "target", "-o", "bind", "-I", "ALL"});
}

support::Outcome Tgt::try_admin(const Words& words) const {
    Words all{"tgtadm", "--lld", "iscsi"};
    const bool is_of_target = words.at(1) != "portal" && (words.at(1) != "account" || words.at(3) != "new");
    if (is_of_target) all.insert(all.end(), {"-t", "1"});
    all.insert(all.end(), words.begin(), words.end());
    return support::run(all, launch_);
}

void Tgt::admin(const Words& words) const {
    if (const auto outcome = try_admin(words); outcome.status != 0) throw std::runtime_error("tgtadm: " + outcome.err);
}

}  // namespace rig
