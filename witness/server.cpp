#include "witness/server.hpp"

#include "base/file.hpp"
#include "base/log.hpp"
#include "base/random.hpp"
#include "base/strings/text.hpp"
#include "witness/witness_file.hpp"

namespace witness {
namespace {

using base::Errc;
using base::Error;

std::string file_in(const std::string& state_dir) { return state_dir + "/witness.json"; }

Error enrolment_under_way() { return {Errc::busy, "a pair is enrolling with the witness just now; try again"}; }

}  // namespace

Server::Server(base::Loop& loop, base::Workers& workers, proxy::TlsNetwork& network, const std::string& state_dir,
               std::uint64_t instance)
    : Server(loop, workers, network, file_in(state_dir), instance, load_file(file_in(state_dir))) {}

Server::Server(base::Loop& loop, base::Workers& workers, proxy::TlsNetwork& network, const std::string& path,
               std::uint64_t instance, base::Result<ServedPairs> loaded)
    : loop_(loop),
      network_(network),
      instance_(instance),
      file_problem_(loaded ? "" : "this node cannot be a witness: " + loaded.error().message),
      store_(
          loaded ? std::move(*loaded) : ServedPairs(),
          [path](const ServedPairs& pairs) { return base::replace_file(path, encode_file(pairs)); }, loop, workers) {}

void Server::start() {
    if (!file_problem_.empty()) base::log::error("{}", file_problem_);
    follow_saved_pairs();
}

base::Result<void> Server::invite(const proxy::InvitationToken& token, base::Duration lifetime) {
    if (!file_problem_.empty()) return Error{Errc::damaged, file_problem_};
    if (is_enrolling_) return enrolment_under_way();
    auto listener = network_.listen_for_joiner(token.addresses, token.secret,
                                               std::bind_front(&Server::answer_enrolment, this, token.addresses));
    if (!listener) return listener.error();
    invitation_ = std::move(*listener);
    expiry_ = loop_.after(lifetime, [this] { invitation_.reset(); });
    return {};
}

base::Task<base::Result<void>> Server::forget_pair(std::string id) {
    const Request leave{Request::Operation::leave};
    const base::Result<Answer> left = co_await serve(id, leave);
    if (!left) co_return left.error();
    co_return {};
}

std::optional<base::Duration> Server::time_since_call(const std::string& pair_id) const {
    const auto call = last_calls_.find(pair_id);
    if (call == last_calls_.end()) return std::nullopt;
    return loop_.now() - call->second;
}

std::vector<std::string> Server::problems() const {
    std::vector<std::string> problems;
    if (!file_problem_.empty()) problems.push_back(file_problem_);
    if (!store_.problem().empty()) problems.push_back(store_.problem());
    for (const auto& [text, listener] : listeners_) {
        if (const boost::system::error_code failure = network_.listen_failure(listener.address)) {
            problems.push_back(fmt::format(
                "cannot listen as a witness on {}: {}; free that port, or give this machine that address again", text,
                failure.message()));
        }
    }
    return problems;
}

void Server::follow_saved_pairs() {
    const proxy::RequestService service{request_limits, std::bind_front(&Server::key_for, this),
                                        [this](const proxy::PskIdentity& caller, std::string text) {
                                            return answer_pair(caller.fingerprint, std::move(text));
                                        },
                                        "a pair that this node is the witness of"};
    std::map<std::string, Listener> wanted;
    for (const auto& [id, pair] : pairs()) {
        for (const base::Endpoint& address : pair.listen) {
            const std::string text = address.text();
            wanted.insert(listeners_.extract(text));
            if (!wanted.contains(text)) wanted[text] = {address, network_.listen_for_requests(address, service)};
        }
    }
    listeners_ = std::move(wanted);
    std::erase_if(last_calls_, [this](const auto& call) { return !pairs().contains(call.first); });
}

std::optional<proxy::PresharedKey> Server::key_for(const proxy::PskIdentity& identity) const {
    const auto pair = pairs().find(identity.fingerprint);
    if (identity.purpose != proxy::PskIdentity::Purpose::witness || pair == pairs().end()) return std::nullopt;
    return proxy::Credential::for_witness(pair->first, pair->second.key).key;
}

// The pair is the one whose key opened the connection. Nothing in a request can name another.
base::Task<std::string> Server::answer_pair(std::string pair_id, std::string text) {
    const base::Result<Request> request = decode_request(text);
    if (!request) co_return encode(base::Result<Answer>(request.error()));
    if (pairs().contains(pair_id)) last_calls_[pair_id] = loop_.now();
    base::Result<Answer> answer = co_await serve(pair_id, *request);
    if (answer) answer->instance = instance_;
    co_return encode(answer);
}

base::Task<base::Result<Answer>> Server::serve(std::string pair_id, Request request) {
    using enum Request::Operation;
    if (request.operation == ping || request.operation == read) co_return look_up(pairs(), pair_id, request);
    const RecordStore::Edit edit = [&](ServedPairs& pairs) { return carry_out(pairs, pair_id, request); };
    base::Result<Answer> answer = co_await store_.change(edit);
    if (answer && answer->has_swapped) {
        base::log::limited(base::log::Level::info, "as the witness of pair {}: volume {} is at epoch {}, and {}",
                           pair_id, request.volume_id, request.next.epoch,
                           request.next.is_open() ? "open" : fmt::format("held by instance {}", request.next.holder));
    }
    if (answer && request.operation == leave) {
        base::log::info("this node is no longer the witness of pair {}", pair_id);
        follow_saved_pairs();
    }
    co_return answer;
}

base::Task<std::string> Server::answer_enrolment(std::vector<base::Endpoint> listen, std::string text) {
    const base::Result<Enrolment> enrolment = decode_enrolment(text);
    if (!enrolment) co_return encode(base::Result<Answer>(enrolment.error()));
    const base::Result<Answer> answer = co_await enrol(listen, *enrolment);
    if (!answer) base::log::warning("this node did not become the witness of a pair: {}", answer.error().message);
    co_return encode(answer);
}

// A pair that is refused does not use the token up.
base::Task<base::Result<Answer>> Server::enrol(std::vector<base::Endpoint> listen, Enrolment enrolment) {
    if (is_enrolling_) co_return enrolment_under_way();
    if (std::ranges::count(enrolment.instances, instance_) != 0) {
        co_return Error{Errc::invalid_argument,
                        "the token is from a node of this pair, or from a copy of its state directory; run `stmfadm "
                        "invite --witness` on a third machine"};
    }
    const Answer welcome{.instance = instance_, .pair_id = base::random_hex(16), .key = base::random_hex(32)};
    const RecordStore::Edit edit = [&](ServedPairs& pairs) -> base::Result<Answer> {
        const auto added = add_pair(pairs, welcome.pair_id, {welcome.key, listen, enrolment.nodes});
        if (!added) return added.error();
        return welcome;
    };
    is_enrolling_ = true;
    base::Result<Answer> answer = co_await store_.change(edit);
    is_enrolling_ = false;
    if (!answer) co_return answer;

    // The pair's listener comes first, so that the port stays open.
    follow_saved_pairs();
    invitation_.reset();
    base::log::info("this node is the witness of pair {}, of {} and {}", welcome.pair_id, enrolment.nodes[0].text(),
                    enrolment.nodes[1].text());
    co_return answer;
}

}  // namespace witness
