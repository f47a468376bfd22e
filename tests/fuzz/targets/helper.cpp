// The lines on the socket of stmfvold. An input is tried as a request, and then as a reply.
#include "tests/fuzz/target.hpp"
#include "volume/helper_protocol.hpp"

namespace {

bool is_request(std::string_view line) {
    const auto request = volume::decode_request(line);
    if (!request) return false;
    fuzz::check(request->node < 2 && volume::check_name(request->definition.name),
                "a request names a node and a volume");
    fuzz::check(request->operation == volume::Operation::examine || volume::validate(request->definition),
                "a request has a valid volume");
    const auto again = volume::decode_request(volume::encode(*request));
    fuzz::check(again && volume::encode(*again) == volume::encode(*request), "a request comes back the same");
    return true;
}

bool is_reply(std::string_view line) {
    const auto reply = volume::decode_reply(line);
    if (!reply) return false;
    const auto again = volume::decode_reply(volume::encode(reply));
    fuzz::check(again && again->state == reply->state, "a state comes back the same");
    return true;
}

}  // namespace

bool fuzz::run(std::string_view input) { return is_request(input) || is_reply(input); }

std::vector<std::string> fuzz::seeds() {
    volume::Request examine{.operation = volume::Operation::examine, .device = "/dev/sdb", .address = "192.0.2.1"};
    examine.definition = {.name = "pool", .id = std::string(32, 'a')};
    volume::Request activate{volume::Operation::activate, examine.definition, 1};
    activate.definition.folder = "/var/lib/stmf-volumes/pool";
    activate.definition.secret = std::string(32, 'b');
    activate.definition.sides.fill({1, "/dev/sdb", base::Endpoint{"2001:db8::1", 7900}});
    return {volume::encode(examine), volume::encode(activate), volume::encode(base::Result(volume::Reply()))};
}
