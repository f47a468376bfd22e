#pragma once

#include <memory>

#include "target/login/chap_exchange.hpp"
#include "target/login/key_negotiation.hpp"
#include "target/login/login_result.hpp"
#include "target/settings_index.hpp"

namespace target {

// The rules of one connection's login phase (RFC 7143, 6.3). It identifies and authenticates the host and negotiates
// the parameters, without touching a socket.
class LoginPhase {
public:
    enum class Progress { continues, negotiated };

    LoginPhase(base::Endpoint local, base::Endpoint remote);

    // Checks a request before its data is read.
    base::Result<void, LoginRefusal> begin(const Header& request);
    // Takes a whole request, and leaves the response to it in result().
    base::Result<Progress, LoginRefusal> finish(const Header& request, std::string_view text,
                                                const SettingsIndex& index);
    // Checks that the settings, which may have changed since the first request, allow this login now.
    base::Result<void, LoginRefusal> check_access(const SettingsIndex& index) const;

    LoginResult& result() { return result_; }

private:
    enum class Stage : std::uint8_t { security = 0, operational = 1, full_feature = 3 };

    base::Result<void, LoginRefusal> answer(TextKeys keys, const SettingsIndex& index);
    base::Result<void, LoginRefusal> identify(TextKeys& keys, const SettingsIndex& index);
    base::Result<void, LoginRefusal> authenticate(TextKeys& keys, const SettingsIndex& index);
    base::Result<void, LoginRefusal> choose_method(std::string_view offer, const SettingsIndex& index);
    bool requires_chap(const SettingsIndex& index) const;
    const AccessRules& rules_in(const SettingsIndex& index) const;
    bool authenticating() const { return chap_ && !chap_->succeeded(); }

    LoginResult result_;
    KeyNegotiation negotiation_;
    std::optional<ChapExchange> chap_;
    Header first_request_;
    Stage stage_ = Stage::security;
    unsigned requests_ = 0;
    std::size_t text_bytes_ = 0;
    // The text of a request that continues over several PDUs is collected here.
    std::string text_;
    bool method_chosen_ = false;
    bool declared_segment_length_ = false;
};

}  // namespace target
