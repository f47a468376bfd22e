#include "target/session/text_request.hpp"

#include <utility>

namespace target {
namespace {

std::string answer_keys(Connection& connection, const TextKeys& keys, const stmf::Login& identity,
                        const LoopResources& resources) {
    std::string answer;
    bool sent_targets = false;
    for (const TextKey& key : keys) {
        if (key.name == "SendTargets") {
            std::string which = key.value == "All" ? key.value : scsi::configured_name(key.value);
            // A normal session learns only of its own target (RFC 7143, appendix C).
            const bool allowed = identity.target.empty() || which.empty() || which == identity.target;
            if (!allowed || std::exchange(sent_targets, true)) {
                append_key(answer, key.name, "Reject");
                continue;
            }
            if (which.empty()) which = identity.target;
            answer += resources.settings_index->send_targets(which, identity, connection.local(), resources.ports);
        } else if (key.name == "MaxRecvDataSegmentLength") {
            const std::optional<std::uint32_t> length = parse_segment_length(key.value);
            if (length) connection.parameters().send_segment_bytes = *length;
            if (!length) append_key(answer, key.name, "Reject");
        } else if (key.name != "InitiatorAlias") {
            append_key(answer, key.name, KeyNegotiation::understands(key.name) ? "Reject" : "NotUnderstood");
        }
    }
    return answer;
}

}  // namespace

void answer_text_request(Connection& connection, const Header& header, base::Bytes text, const stmf::Login& identity,
                         const LoopResources& resources) {
    // A request of a few bytes can have a long answer, so a host that is not reading gets none.
    if (connection.send_queue_is_full()) return connection.reject(header, RejectReason::out_of_resources);
    const auto response = connection.text.respond(
        header, base::text_of(text), connection.parameters().send_segment_bytes,
        [&](const TextKeys& keys) { return answer_keys(connection, keys, identity, resources); });
    if (!response) return connection.reject(header, RejectReason::invalid_field);
    connection.send_copy(response->header, base::bytes_of(response->text));
    connection.flush_if_full();
}

}  // namespace target
