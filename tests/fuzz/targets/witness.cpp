// What a witness and its pairs decode. Each step is tried as the witness's file, a request, an enrolment and an answer.
#include <nlohmann/json.hpp>

#include "base/crc32c.hpp"
#include "base/strings/json_depth.hpp"
#include "tests/fuzz/target.hpp"
#include "witness/witness_file.hpp"

namespace {

using namespace witness;

std::string pair_id() { return std::string(32, '1'); }

ServedPairs one_pair() {
    const base::Endpoint address{"192.0.2.9", 3261};
    return {{pair_id(), {std::string(64, 'a'), {address}, {address, address}}}};
}

// A mutation would hardly ever get past the checksum.
std::string with_right_checksum(const std::string& text) {
    if (base::is_too_deep(text)) return text;
    auto json = nlohmann::json::parse(text, nullptr, false);
    if (!json.contains("pairs")) return text;
    json["crc32c"] = base::crc32c(base::bytes_of(json.at("pairs").dump()));
    return json.dump();
}

template <class T>
bool comes_back(const std::string& text, base::Result<T> (*decode)(std::string_view)) {
    const base::Result<T> decoded = decode(text);
    if (!decoded) return false;
    const base::Result<T> again = decode(encode(*decoded));
    fuzz::check(again && *again == *decoded, "a message comes back the same");
    return true;
}

void serve(ServedPairs& pairs, const Request& request) {
    const ServedPairs before = pairs;
    const base::Result<Answer> present = look_up(pairs, pair_id(), request);
    const base::Result<Answer> answer = carry_out(pairs, pair_id(), request);
    if (answer && answer->has_swapped) {
        fuzz::check(present->record == request.expected && answer->record.epoch > present->record.epoch,
                    "a swap replaces only what was expected, and raises the epoch");
    } else if (!answer || request.operation <= Request::Operation::swap) {
        fuzz::check(pairs == before, "nothing else changes a record");
    }
}

}  // namespace

bool fuzz::run(std::string_view input) {
    ServedPairs pairs = one_pair();
    bool is_understood = false;
    for (const std::string& step : steps_of(input)) {
        const auto file = decode_file(with_right_checksum(step));
        if (file) pairs = *file;
        const bool is_request = comes_back(step, decode_request);
        if (is_request) serve(pairs, *decode_request(step));
        is_understood = comes_back(step, decode_enrolment) || comes_back(step, decode_answer) || is_request || file;
    }
    const auto loaded = decode_file(encode_file(pairs));
    check(loaded && *loaded == pairs, "what was saved can be loaded");
    return is_understood;
}

std::vector<std::string> fuzz::seeds() {
    using enum Request::Operation;
    const std::string volume_id(32, 'b');
    ServedPairs pairs = one_pair();
    pairs.at(pair_id()).records[volume_id] = {3, 0};
    return {input_of({encode_file(pairs), encode(Request{swap, volume_id, {3, 0}, {4, 7}}),
                      encode(Request{read, volume_id}), encode(Request{forget, volume_id}), encode(Request{ping}),
                      encode(Request{leave})}),
            encode(Enrolment{{1, 2}, pairs.at(pair_id()).nodes}),
            encode(Answer{5, {4, 7}, true, pair_id(), std::string(64, 'c')})};
}
