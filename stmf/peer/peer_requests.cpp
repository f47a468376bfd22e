#include "stmf/peer/peer_requests.hpp"

#include "stmf/peer/peer_link.hpp"

namespace stmf {
namespace {

// A request and its answer begin with the same id.
constexpr std::size_t id_bytes = 8;
constexpr std::size_t max_requests = 1024;

std::string with_id(std::uint64_t id, std::string_view text) {
    return std::string(base::text_of(base::Writer().u64(id).view())).append(text);
}

}  // namespace

void PeerRequests::answer_with(Handler handler) {
    handler_ = std::move(handler);
    for (const std::string& text : std::exchange(waiting_for_handler_, {})) on_request(text);
}

base::Task<base::Result<std::string>> PeerRequests::ask(std::string_view request) {
    using base::Errc;
    const base::Promise<base::Result<std::string>> outcome;
    if (!link_.is_listed()) {
        outcome(base::Error{Errc::failed, "the peer is not connected; see `stmfadm status`"});
    } else if (!link_.takes_requests()) {
        outcome(base::Error{
            Errc::failed, "the peer takes no requests; it needs this release of stmfd, and a link instead of a door"});
    } else if (asked_.size() == max_requests) {
        outcome(base::Error{Errc::busy, "too many commands are waiting for the peer; try again"});
    } else {
        asked_.emplace(++last_id_, outcome);
        link_.send_document(proxy::Topic::request, with_id(last_id_, request));
    }
    return outcome.task();
}

bool PeerRequests::on_request(std::string_view text) {
    if (text.size() < id_bytes || being_answered_ + waiting_for_handler_.size() >= max_requests) return false;
    if (!handler_) {
        waiting_for_handler_.emplace_back(text);
        return true;
    }
    ++being_answered_;
    const auto answer = [this, id = base::be64(base::bytes_of(text), 0),
                         connection = link_.connection()](const std::string& result) {
        if (connection != link_.connection() || !link_.is_connected()) return;
        --being_answered_;
        link_.send_document(proxy::Topic::answer, with_id(id, result));
    };
    handler_(text.substr(id_bytes), answer);
    return true;
}

bool PeerRequests::on_answer(std::string_view text) {
    if (text.size() < id_bytes) return false;
    auto asked = asked_.extract(base::be64(base::bytes_of(text), 0));
    if (asked) asked.mapped()(std::string(text.substr(id_bytes)));
    return static_cast<bool>(asked);
}

void PeerRequests::on_link_down() {
    waiting_for_handler_.clear();
    being_answered_ = 0;
    for (const auto& [id, outcome] : std::exchange(asked_, {})) {
        outcome(base::Error{base::Errc::failed,
                            "the link was lost while the peer was carrying it out; see whether that was done, and if "
                            "not, run the command again"});
    }
}

}  // namespace stmf
