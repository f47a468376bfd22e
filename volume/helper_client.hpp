#pragma once

#include <sys/types.h>

#include <optional>
#include <vector>

#include "base/fd.hpp"
#include "volume/helper.hpp"
#include "volume/snapshot_request.hpp"

namespace volume {

// Reaches `stmfvold` through its socket. It touches nothing until its first call or watch, and must outlive them all.
class HelperClient final : public Helper {
public:
    // If there is a `program`, it is started whenever nothing listens on the socket.
    HelperClient(base::Loop& loop, std::string socket_path, std::string program);

    // Returns the `stmfvold` beside this program if this process is root's, and otherwise an empty string.
    static std::string startable_program();

    base::Task<base::Result<Reply>> call(const Request& request) override;
    base::Handle watch(std::function<void()> changed) override;
    // This is for a worker. It must not be called on the loop, which it waits for.
    base::Result<SnapshotReply> call_blocking(const SnapshotRequest& request);

private:
    class Watch;

    // Ends with the line that answers. `what` names the request in an error.
    base::Task<base::Result<std::string>> exchange(std::string_view what, base::Duration limit, std::string line);
    base::Result<base::Fd> connect_and_send(std::string_view line);
    void start_helper();
    bool is_helper_starting() const;
    base::Error unreachable(std::string_view cause) const;

    base::Loop& loop_;
    const std::string socket_path_;
    const std::string program_;
    std::optional<base::TimePoint> started_at_;
    std::vector<pid_t> children_;
};

}  // namespace volume
