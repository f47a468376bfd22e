#pragma once

#include <map>

#include "base/async/task.hpp"

namespace stmf {

class PeerLink;

// Carries requests to the peer, and its answers back. The layer above decides what their texts mean.
class PeerRequests {
public:
    // A Handler calls `answer` exactly once.
    using Handler = std::function<void(std::string_view request, std::function<void(std::string)> answer)>;

    explicit PeerRequests(PeerLink& link) : link_(link) {}

    // Until a handler is set, as while the node starts, requests wait.
    void answer_with(Handler handler);
    // It fails if the peer cannot be asked, or is lost before it has answered.
    base::Task<base::Result<std::string>> ask(std::string_view request);

    // These return false if the peer breaks the protocol.
    bool on_request(std::string_view text);
    bool on_answer(std::string_view text);
    void on_link_down();

private:
    PeerLink& link_;
    Handler handler_;
    std::uint64_t last_id_ = 0;
    std::map<std::uint64_t, base::Promise<base::Result<std::string>>> asked_;
    std::vector<std::string> waiting_for_handler_;
    std::size_t being_answered_ = 0;
};

}  // namespace stmf
