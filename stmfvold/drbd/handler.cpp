#include "stmfvold/drbd/handler.hpp"

#include <cstdlib>

#include <fmt/format.h>

#include "base/strings/text.hpp"
#include "stmfvold/drbd/kernel.hpp"
#include "stmfvold/drbd/run_files.hpp"

namespace stmfvold::drbd {
namespace {

constexpr int handler_failed = 1;
// Unlike 4 and 7, this lets DRBD go on only if its own disk is up to date.
constexpr int peer_is_unreachable = 5;

int await_grant(const RunFiles& files, unsigned minor) {
    const char* resource = ::secure_getenv("DRBD_RESOURCE");
    const auto is_granted = [&] { return files.is_granted(); };
    for (Duration patience = 0s; !holds_within(patience, is_granted, 20ms); patience = 500ms) {
        const auto state = read_state(resource != nullptr ? resource : "", minor);
        if (!state || !state->is_frozen) return handler_failed;
    }
    return peer_is_unreachable;
}

}  // namespace

std::string handler_command(std::string_view event, const Settings& settings, const Record& record) {
    return fmt::format("exec {} {} {} {} {} {}", settings.program, handler_option, event, settings.run_dir,
                       record.name(), record.minor);
}

int run_handler(const std::vector<std::string>& words) noexcept {
    try {
        const auto minor = base::parse_number(words.at(3));
        if (words.size() != 4 || !minor) return handler_failed;
        const std::string& event = words[0];
        const RunFiles files(words[1], words[2]);
        if (event == "fence-peer") return await_grant(files, static_cast<unsigned>(*minor));
        if (event == "before-resync-target") {
            files.change_resyncs();
        } else if (event == "split-brain") {
            files.set(RunFiles::Flag::split_brain);
        } else {
            return handler_failed;
        }
        return 0;
    } catch (...) {
        return handler_failed;
    }
}

}  // namespace stmfvold::drbd
