#pragma once

#include <array>

#include "proxy/tls/request_limits.hpp"
#include "volume/witness.hpp"

// What a pair and its witness say to each other. Each TLS connection carries one request and its answer, in JSON.
// A pair enrols with the secret of a token, and from then on uses the key that the witness gave it.
namespace witness {

constexpr std::size_t max_requests_per_node = 4;
// A node dials all of the witness's addresses for each request, so a pair may hold more connections than it uses.
constexpr proxy::RequestLimits request_limits{.message_bytes = 4096,
                                              .handshakes = 128,
                                              .connections_per_key = 32,
                                              .connections = 512,
                                              .dial = std::chrono::seconds(2),
                                              .transfer = std::chrono::seconds(2),
                                              .answerer = std::chrono::seconds(2)};

struct Enrolment {
    // These identify the state directories of the two nodes.
    std::array<std::uint64_t, 2> instances{};
    // These are the nodes' addresses on their first link. The witness only shows them.
    std::array<base::Endpoint, 2> nodes;

    bool operator==(const Enrolment&) const = default;
};

struct Request {
    enum class Operation : std::uint8_t {
        ping,
        read,
        swap,
        forget,  // The volume has been deleted.
        leave,   // The pair no longer uses this witness, which drops its key and its records.
    };

    bool names_volume() const { return operation != Operation::ping && operation != Operation::leave; }

    Operation operation = Operation::ping;
    std::string volume_id;
    // These belong to `swap`.
    volume::WitnessRecord expected;
    volume::WitnessRecord next;

    bool operator==(const Request&) const = default;
};

struct Answer {
    // This identifies the witness's state directory.
    std::uint64_t instance = 0;
    // This is the volume's record after the request.
    volume::WitnessRecord record;
    bool has_swapped = false;
    // These two answer an enrolment.
    std::string pair_id;
    std::string key;

    bool operator==(const Answer&) const = default;
};

// Whether the text is 32 hexadecimal digits in lower case, as the id of a pair or of a volume is.
bool is_id(std::string_view text);
// Whether the text is 64 such digits.
bool is_key(std::string_view text);

std::string encode(const Enrolment& enrolment);
std::string encode(const Request& request);
std::string encode(const base::Result<Answer>& answer);

// These validate, and never quote the text, which may hold a key.
base::Result<Enrolment> decode_enrolment(std::string_view text);
base::Result<Request> decode_request(std::string_view text);
// The witness's refusal becomes the error.
base::Result<Answer> decode_answer(std::string_view text);

}  // namespace witness
