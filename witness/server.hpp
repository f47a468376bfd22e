#pragma once

#include <chrono>

#include "proxy/invitation_token.hpp"
#include "proxy/tls/tls_network.hpp"
#include "witness/record_store.hpp"

namespace witness {

// A daemon's part as the witness of other pairs. It does nothing until a pair has enrolled. All of it is used on the
// control loop, and it must outlive that loop's run.
class Server {
public:
    // Reads the witness's file. If that cannot be used the server answers nobody, and problems() says why.
    Server(base::Loop& loop, base::Workers& workers, proxy::TlsNetwork& network, const std::string& state_dir,
           std::uint64_t instance);

    // Listens on the addresses of the pairs that are served. One that is not free yet is tried again.
    void start();

    // Lets one pair enrol with the token, in place of any earlier one.
    base::Result<void> invite(const proxy::InvitationToken& token, base::Duration lifetime);
    // Drops a pair's key and records.
    base::Task<base::Result<void>> forget_pair(std::string id);

    const ServedPairs& pairs() const { return store_.saved(); }
    // This is only for the operator, and is unset if the pair has not called since the start.
    std::optional<base::Duration> time_since_call(const std::string& pair_id) const;
    // Each has its cause and its cure.
    std::vector<std::string> problems() const;

private:
    struct Listener {
        base::Endpoint address;
        base::Handle handle;
    };

    Server(base::Loop& loop, base::Workers& workers, proxy::TlsNetwork& network, const std::string& path,
           std::uint64_t instance, base::Result<ServedPairs> loaded);

    void follow_saved_pairs();
    std::optional<proxy::PresharedKey> key_for(const proxy::PskIdentity& identity) const;
    base::Task<std::string> answer_pair(std::string pair_id, std::string text);
    base::Task<base::Result<Answer>> serve(std::string pair_id, Request request);
    base::Task<std::string> answer_enrolment(std::vector<base::Endpoint> listen, std::string text);
    base::Task<base::Result<Answer>> enrol(std::vector<base::Endpoint> listen, Enrolment enrolment);

    base::Loop& loop_;
    proxy::TlsNetwork& network_;
    const std::uint64_t instance_;
    const std::string file_problem_;
    RecordStore store_;
    // The listeners are found by the texts of their addresses.
    std::map<std::string, Listener> listeners_;
    std::map<std::string, base::TimePoint> last_calls_;

    base::Handle invitation_;
    base::Handle expiry_;
    bool is_enrolling_ = false;
};

}  // namespace witness
