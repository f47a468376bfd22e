// What the holder of a token says: a joining node's request to the inviter, and the inviter's reply to a joining node.
#include "proxy/invitation_token.hpp"
#include "tests/fuzz/admin_seeds.hpp"
#include "tests/fuzz/memory_daemon.hpp"
#include "tests/fuzz/nested_json.hpp"

namespace fuzz {
namespace {

enum Step : std::uint8_t { join_request, inviters_reply, admin, kinds };

const Setup& setup() {
    static const Setup setup = [] {
        Setup made;
        made.add_lu({.size_bytes = 1U << 20});
        return made;
    }();
    return setup;
}

Setup other_setup() {
    Setup made;
    made.config = {.instance = peer_instance};
    return made;
}

std::string invite_and_answer(MemoryDaemon& inviter, const std::string& request) {
    if (!inviter.call(request_line("invite", R"("listen":["127.0.0.1:1"])"))) return "";
    const stmf::Environment::Answerer answer = *inviter.node.joiners_answerer.lock();
    std::optional<std::string> reply;
    answer(request).then([&reply](const std::string& text) { reply = text; });
    for (int second = 0; second < 120 && !reply; ++second) inviter.node.loop.advance(std::chrono::seconds(1));
    check(reply.has_value(), "a joining node is answered");
    return *reply;
}

void join(MemoryDaemon& joiner, const std::string& reply) {
    const proxy::InvitationToken token{.addresses = {{"127.0.0.1", 1}},
                                       .expires = 9000,
                                       .secret = std::string(proxy::InvitationToken::secret_bytes, 's')};
    joiner.node.inviters_reply = reply;
    joiner.call(request_line("join", R"("listen":["127.0.0.1:2"],"token":")" + token.text() + '"'));
}

std::string step_of(Step kind, std::string_view rest) {
    return static_cast<char>(kind) + with_nested_texts_opened(rest);
}

}  // namespace

bool run(std::string_view input) {
    MemoryDaemon daemon(setup());
    bool was_answered = false;
    for (const std::string& whole : steps_of(input)) {
        Fields step(whole);
        const auto kind = static_cast<Step>(step.byte() % kinds);
        const std::string rest = with_nested_texts_closed(step.rest());
        switch (kind) {
            case join_request: was_answered |= invite_and_answer(daemon, rest).starts_with(R"({"clashes")"); break;
            case inviters_reply: join(daemon, rest); break;
            default: daemon.call(rest);
        }
    }
    daemon.check_reports();
    return was_answered || daemon.node.framework->is_joined();
}

// What another node says after the requests of each row, in either role.
std::vector<std::string> seeds() {
    MemoryDaemon own(setup());
    join(own, "");
    std::vector<std::string> all;
    for (const auto& row : request_rows()) {
        MemoryDaemon other(other_setup());
        for (const std::string& line : row) other.call(line);
        if (other.node.framework->pairing().enabled) continue;
        join(other, "");
        const std::string request = step_of(join_request, other.node.sent_to_inviter);
        all.push_back(request);
        all.push_back(input_of({step_of(admin, row.front()), request}));
        const std::string reply = invite_and_answer(other, own.node.sent_to_inviter);
        if (other.node.framework->is_joined()) all.push_back(step_of(inviters_reply, reply));
    }
    return all;
}

}  // namespace fuzz
