#include <nlohmann/json.hpp>

#include "base/net/addresses.hpp"
#include "base/net/admin_socket.hpp"
#include "base/strings/text.hpp"
#include "stmfadm/cli/command_line.hpp"
#include "stmfadm/cli/input.hpp"

namespace stmfadm {
namespace {

// Returns the option, or else the environment's variable unless that is empty.
std::optional<std::string> setting(const Invocation& invocation, const std::string& option, const char* variable) {
    if (invocation.has(option)) return invocation.value(option);
    const char* text = std::getenv(variable);
    return text != nullptr && *text != '\0' ? std::optional<std::string>(text) : std::nullopt;
}

}  // namespace

std::optional<std::string> Invocation::value(const std::string& option) const {
    return has(option) ? std::optional(values(option).back()) : std::nullopt;
}

std::vector<std::string> Invocation::values(const std::string& option) const {
    std::vector<std::string> all;
    for (const auto& [name, text] : options) {
        if (name == option) all.push_back(text);
    }
    return all;
}

Json Invocation::call(std::string_view method, const Json& params) {
    if (!client_ && !web_client_) connect();
    return must(client_ ? client_->call(method, params) : web_client_->call(method, params));
}

bool Invocation::is_remote() const { return has("url") || (!has("state-dir") && setting(*this, "url", "STMF_URL")); }

std::string Invocation::node_address() const {
    if (web_client_) return web_client_->node_address();
    const std::vector<std::string> addresses = base::own_addresses();
    return addresses.empty() || base::Endpoint{addresses.front()}.is_v6() ? "127.0.0.1" : addresses.front();
}

void Invocation::connect() {
    if (!is_remote()) {
        if (has("token-file") || has("fingerprint")) throw UsageError("--token-file and --fingerprint are for --url");
        client_ = must(libstmf::Client::connect(value("state-dir").value_or(base::default_state_dir())));
        return;
    }
    if (has("state-dir")) throw UsageError("give either --url or --state-dir");
    // Either guess could send a change to the wrong machine.
    if (!has("url") && setting(*this, "state-dir", "STMF_STATE_DIR"))
        fail(base::Errc::invalid_argument,
             "both STMF_URL and STMF_STATE_DIR are set; unset one, or give --url or --state-dir");
    const std::optional<std::string> token_file = setting(*this, "token-file", "STMF_TOKEN_FILE");
    if (!token_file)
        fail(base::Errc::invalid_argument, "--url needs --token-file FILE, with a token from create-token in it");
    web_client_ = must(WebClient::make(setting(*this, "url", "STMF_URL").value_or(""), read_token_file(*token_file),
                                       setting(*this, "fingerprint", "STMF_FINGERPRINT")));
}

Json Invocation::call(std::string_view method) { return call(method, Json::object()); }

int Invocation::for_each_operand(const std::function<void(const std::string&)>& work) {
    int failures = 0;
    for (const std::string& operand : operands) {
        try {
            work(operand);
        } catch (const Failure& failure) {
            if (!client_ && !web_client_ && failure.error.code == base::Errc::permission) throw;
            if (failure.error.code == base::Errc::service_not_found) throw;
            print_error(failure.error.message);
            ++failures;
        }
    }
    return std::min(failures, 255);
}

void Invocation::print_error(std::string_view message) const {
    std::fflush(stdout);
    fmt::print(stderr, "{}: {}\n", tool, base::printable(message));
}

}  // namespace stmfadm
