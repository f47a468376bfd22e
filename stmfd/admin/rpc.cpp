#include "stmfd/admin/rpc.hpp"

#include <nlohmann/json.hpp>

#include "base/log.hpp"
#include "base/net/admin_socket.hpp"
#include "base/strings/json_depth.hpp"
#include "stmfd/admin/call.hpp"
#include "stmfd/tokens/allowed_paths.hpp"
#include "stmfd/tokens/roles.hpp"
#include "stmfd/tokens/token_pacer.hpp"

namespace stmfd {
namespace {

enum Code {
    parse_error = -32700,
    invalid_request = -32600,
    method_not_found = -32601,
    invalid_params = -32602,
    internal_error = -32603,
    refused = -32000,
};

// These parameters hold secrets, or may.
constexpr std::array unlogged_params{"chap_secret", "key", "options", "config", "token", "mutual", "accounts"};

// Text from a host, such as its alias, may be any bytes.
std::string text_of(const Json& json) { return json.dump(-1, ' ', false, Json::error_handler_t::replace); }

std::string line_of(const Json& id, const char* member, const Json& value) {
    // The line is not built as one tree, which would copy a long result.
    return fmt::format(R"({{"id":{},"jsonrpc":"2.0","{}":{}}})", text_of(id), member, text_of(value)) + "\n";
}

Json error_object(Code code, std::string_view kind, const std::string& message) {
    return {{"code", code}, {"message", message}, {"data", {{"kind", kind}}}};
}

std::string audit_text(const Caller& caller, const Method& method, Json params) {
    for (const char* name : unlogged_params) {
        if (params.contains(name)) params[name] = "(not logged)";
    }
    const std::string who =
        caller.acts_for_token() ? "token " + caller.token_name : fmt::format("uid {} pid {}", caller.uid, caller.pid);
    return fmt::format("{}{}: {} {}", who, caller.is_on_peer ? " on the peer" : "", method.name,
                       params.empty() ? "{}" : text_of(params));
}

// Sends the one answer to a request, and logs it if the request is a change.
class Response {
public:
    explicit Response(Answer answer) : answer_(std::move(answer)) {}

    void log_success() const { base::log::limited(base::log::Level::info, "{}: done", audit); }
    void succeed(const Json& result) { send("result", result); }

    void fail(Code code, const base::Error& error) {
        if (!audit.empty()) base::log::limited(base::log::Level::warning, "{}: failed: {}", audit, error.message);
        send("error", error_object(code, base::name_of(error.code), error.message));
    }

    void reject(Code code, std::string message) { fail(code, {base::Errc::invalid_argument, std::move(message)}); }

    Json id;
    bool wanted = true;  // This is false for a notification, which gets no answer.
    std::string audit;

private:
    void send(const char* member, const Json& value) {
        if (answer_) std::exchange(answer_, nullptr)(wanted ? line_of(id, member, value) : "");
    }

    Answer answer_;
};

Json parse_request(std::string_view line) {
    return base::is_too_deep(line) ? Json(Json::value_t::discarded) : Json::parse(line, nullptr, false);
}

base::Task<Json> call_method(const Method& method, const Call& call) {
    if (const auto* immediate = std::get_if<Method::Immediate>(&method.run)) co_return (*immediate)(call);
    const Method::Waiting waiting = std::get<Method::Waiting>(method.run);
    co_return co_await waiting(call);
}

// A request that the peer has passed on is recorded there, by the node that the administrator used.
base::Task<> record_in_history(const Call& call, const std::string& audit) {
    stmf::History& history = call.services.node.history;
    const bool changes_nothing = call.params.flag("dry_run") || call.method == "fence.test";
    if (!call.caller->is_on_peer && !changes_nothing) {
        history.record_change({call.caller->uid, static_cast<std::uint32_t>(call.caller->pid), std::string(call.method),
                               call.caller->token_name},
                              audit);
    }
    return history.save();
}

base::Task<> run(Services& services, TokenPacer& pacer, const Method& method, Json given,
                 std::shared_ptr<Caller> caller, std::shared_ptr<Response> response) {
    try {
        const Call call{services, method.name, Params(given), caller};
        const bool is_change = method.effect == Method::Effect::logged;
        // A change does not wait for a turn, so that no viewer can delay a takeover.
        TokenPacer::Turn turn;
        if (caller->token_sha256 && !is_change) {
            turn = co_await pacer.take_turn(caller);
            if (caller->has_left && caller->has_left()) refuse(base::Errc::failed, "its caller has left");
        }
        const std::optional<stmf::Token::Role> role = identify_token(services, *caller);
        const std::vector<Member> params = members_in(method.params);
        call.params.allow_only(names_of(params));
        if (is_change) response->audit = audit_text(*caller, method, std::move(given));
        if (role) require_role(*caller, *role, method);
        if (caller->acts_for_token()) co_await require_allowed_paths(call, params);
        const std::uint64_t news_before = services.node.peer.news_sent();
        const std::uint64_t change_before = services.node.replicator.last_change();
        const Json result = co_await call_method(method, call);
        if (is_change) {
            response->log_success();
            co_await record_in_history(call, response->audit);
            // A script's next line may be for the peer, which must by then know of this node's targets and views.
            if (services.node.replicator.last_change() != change_before)
                must(co_await services.node.replicator.await_peer());
            co_await services.node.peer.await_news(news_before);
        }
        response->succeed(result);
    } catch (const BadParams& bad) {
        response->fail(invalid_params, bad.error);
    } catch (const Refusal& refusal) {
        response->fail(refused, refusal.error);
    } catch (const Json::exception& error) {
        response->fail(internal_error, {base::Errc::failed, error.what()});
    }
}

bool may_call(const Caller& caller, const Method& method) {
    return method.callers != (caller.is_on_peer ? Method::Callers::admins : Method::Callers::peer);
}

void handle(Services& services, TokenPacer& pacer, std::string_view line, const std::shared_ptr<Caller>& caller,
            Answer answer) {
    const auto response = std::make_shared<Response>(std::move(answer));
    Json request = parse_request(line);
    if (request.is_discarded()) {
        return response->reject(
            parse_error, fmt::format("a request is one line of JSON in UTF-8, at most {} deep", base::max_json_depth));
    }
    if (!request.is_object()) return response->reject(invalid_request, "send one request object a line, not a batch");
    const bool has_id = request.contains("id");
    const bool plain_id = !request["id"].is_structured() && !request["id"].is_boolean();
    if (plain_id) response->id = request["id"];
    if (!plain_id || request["jsonrpc"] != "2.0" || !request["method"].is_string()) {
        return response->reject(invalid_request, R"(a request has "jsonrpc": "2.0", a "method" and a plain "id")");
    }
    response->wanted = has_id;

    const auto name = request["method"].get<std::string>();
    const Method* method = find_method(name);
    if (method == nullptr || !may_call(*caller, *method))
        return response->reject(method_not_found, fmt::format("this stmfd has no method {}", name));
    // The peer has checked the token's role, but only this node can see where a path leads here.
    if (caller->is_on_peer && request["token_name"].is_string()) caller->token_name = request["token_name"];
    run(services, pacer, *method, std::move(request["params"]), caller, response).detach();
}

}  // namespace

RequestHandler rpc_handler(Services& services) {
    const auto pacer = std::make_shared<TokenPacer>(services.control);
    return [&services, pacer](std::string_view line, const std::shared_ptr<Caller>& caller, Answer answer) {
        handle(services, *pacer, line, caller, std::move(answer));
    };
}

std::string rejection_line(const std::string& kind, const std::string& message) {
    return line_of(nullptr, "error", error_object(refused, kind, message));
}

}  // namespace stmfd
