#include "witness/messages.hpp"

#include "base/strings/text.hpp"
#include "witness/json_fields.hpp"

namespace witness {
namespace {

constexpr std::uint64_t protocol_version = 1;
constexpr std::array<std::string_view, 5> operation_names{"ping", "read", "swap", "forget", "leave"};

bool is_hex(std::string_view text, std::size_t digits) {
    return text.size() == digits && text.find_first_not_of("0123456789abcdef") == std::string_view::npos;
}

std::string message_text(Json message) {
    message["version"] = protocol_version;
    return message.dump(-1, ' ', false, Json::error_handler_t::replace);
}

template <class T>
base::Result<T> decode_message(std::string_view text, base::Result<T> (*read)(const Json&)) {
    try {
        const Json json = parse_json(text);
        if (number_in(json.at("version")) == protocol_version) return read(json);
        return base::Error{base::Errc::newer_format,
                           "the pair and the witness speak different versions; upgrade the older stmfd"};
    } catch (const std::exception&) {
        return base::Error{
            base::Errc::invalid_argument,
            "a message between the pair and the witness is malformed; use the same release on all three"};
    }
}

base::Result<Enrolment> enrolment_in(const Json& json) {
    Enrolment enrolment;
    for (std::size_t node = 0; node < enrolment.nodes.size(); ++node) {
        enrolment.instances.at(node) = number_in(json.at("instances").at(node));
        enrolment.nodes.at(node) = endpoint_in(json.at("nodes").at(node));
    }
    return enrolment;
}

base::Result<Request> request_in(const Json& json) {
    const auto* name = std::ranges::find(operation_names, json.at("operation").get<std::string>());
    require(name != operation_names.end());
    Request request{static_cast<Request::Operation>(name - operation_names.begin())};
    if (request.names_volume()) {
        request.volume_id = json.at("volume");
        require(is_id(request.volume_id));
    }
    if (request.operation == Request::Operation::swap) {
        request.expected = record_in(json.at("expected"));
        request.next = record_in(json.at("next"));
        require(request.next.epoch > request.expected.epoch);
    }
    return request;
}

base::Result<Answer> answer_in(const Json& json) {
    if (json.contains("refused")) {
        return base::Error{base::Errc::failed, base::printable(json.at("refused").get<std::string>())};
    }
    Answer answer{number_in(json.at("instance")), record_in(json.at("record")), json.at("swapped")};
    if (!json.contains("pair")) return answer;
    answer.pair_id = json.at("pair");
    answer.key = json.at("key");
    require(is_id(answer.pair_id) && is_key(answer.key));
    return answer;
}

}  // namespace

bool is_id(std::string_view text) { return is_hex(text, 32); }

bool is_key(std::string_view text) { return is_hex(text, 64); }

std::string encode(const Enrolment& enrolment) {
    const Json nodes = Json::array({enrolment.nodes[0].text(), enrolment.nodes[1].text()});
    return message_text({{"instances", enrolment.instances}, {"nodes", nodes}});
}

std::string encode(const Request& request) {
    Json json{{"operation", operation_names.at(static_cast<std::size_t>(request.operation))}};
    if (request.names_volume()) json["volume"] = request.volume_id;
    if (request.operation == Request::Operation::swap) {
        json["expected"] = json_of(request.expected);
        json["next"] = json_of(request.next);
    }
    return message_text(json);
}

std::string encode(const base::Result<Answer>& answer) {
    if (!answer) return message_text({{"refused", answer.error().message}});
    Json json{{"instance", answer->instance}, {"record", json_of(answer->record)}, {"swapped", answer->has_swapped}};
    if (!answer->pair_id.empty()) json.update({{"pair", answer->pair_id}, {"key", answer->key}});
    return message_text(json);
}

base::Result<Enrolment> decode_enrolment(std::string_view text) { return decode_message(text, enrolment_in); }

base::Result<Request> decode_request(std::string_view text) { return decode_message(text, request_in); }

base::Result<Answer> decode_answer(std::string_view text) { return decode_message(text, answer_in); }

}  // namespace witness
