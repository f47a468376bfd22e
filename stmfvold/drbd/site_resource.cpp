#include "stmfvold/drbd/site_resource.hpp"

#include "base/strings/text.hpp"
#include "stmfvold/drbd/handler.hpp"
#include "stmfvold/drbd/status.hpp"
#include "stmfvold/system/failure.hpp"
#include "stmfvold/system/files.hpp"

namespace stmfvold::drbd {

// The output is not quoted, since it may hold the site's secret.
std::string SiteResource::ask_drbdadm(const std::string& question, const std::string& resource) {
    Exit exit = Child({"drbdadm", question, resource}).wait(step_limit);
    if (exit.status == 0) return std::move(exit.output);
    fail(Errc::invalid_argument,
         "DRBD cannot read the resource {0}; mend /etc/drbd.conf until `drbdadm dump {0}` works", resource);
}

void SiteResource::look_up(Record& record) {
    load_module();
    const std::string minors = ask_drbdadm("sh-minor", record.identity);
    const auto lines = split(minors, "\n");
    const auto minor = lines.size() == 1 ? base::parse_number(lines[0]) : std::nullopt;
    if (!minor || hosts_in(ask_drbdadm("dump", record.identity)) != 2) {
        fail(Errc::invalid_argument,
             "DRBD's resource {} must have one volume and two hosts; `drbdadm dump {}` shows what it has",
             record.identity, record.identity);
    }
    record.minor = static_cast<unsigned>(*minor);
    const std::string disk = ask_drbdadm("sh-ll-dev", record.identity);
    record.device = disk.substr(0, disk.find('\n'));
}

// Any other program in these two places could let DRBD go on with a stray exit code, or hide a resync. The exit code
// of the third means nothing, so the site may run its own notification first.
void SiteResource::prepare_config() const {
    load_module();
    const std::string dumped = ask_drbdadm("dump", name_);
    std::string missing;
    for (const std::string_view event : handled_events) {
        const std::string wanted = handler_command(event, settings_, record_);
        const std::string_view found = handler_in(dumped, event);
        if (event == "split-brain" ? !found.ends_with(wanted) : found != wanted)
            missing += fmt::format(" {} \"{}\";", event, wanted);
    }
    if (!missing.empty()) {
        fail(Errc::invalid_argument,
             "DRBD's resource {} does not call stmfvold; put this in its section `handlers`, on both nodes:{}", name_,
             missing);
    }
    if (ask_drbdadm("sh-minor", name_) != minor_ + "\n") {
        fail(Errc::invalid_argument,
             "DRBD's resource {} is no longer just /dev/drbd{}; run `stmfadm add-volume {}` again", name_, minor_,
             record_.name());
    }
}

void SiteResource::add() const {
    if (is_v9()) return run_drbdadm({"adjust", "--skip-disk", "--skip-net"});
    run_drbdadm({"new-resource"});
    run_drbdadm({"new-minor"});
}

}  // namespace stmfvold::drbd
