#pragma once

#include <string>
#include <string_view>

#include "base/net/endpoint.hpp"
#include "stmf/port.hpp"
#include "target/login/key_negotiation.hpp"

namespace target {

// The status of a refused login, with the class in its high byte and the detail in its low byte (RFC 7143, 11.13.5).
enum class LoginStatus : std::uint16_t {
    initiator_error = 0x0200,
    authentication_failed = 0x0201,
    not_authorized = 0x0202,
    not_found = 0x0203,
    unsupported_version = 0x0205,
    too_many_connections = 0x0206,
    missing_parameter = 0x0207,
    unsupported_session_type = 0x0209,
    no_such_session = 0x020A,
    invalid_during_login = 0x020B,
    service_unavailable = 0x0301,
    out_of_resources = 0x0302,
};

struct LoginRefusal {
    LoginStatus status;
    // The reason goes to the log, and not to the host.
    std::string_view why;
};

// What a login has settled. It travels with the connection to its data loop, which sends the final response.
struct LoginResult {
    // The identity has no target in a discovery session.
    stmf::Login identity;
    Parameters parameters;
    base::Endpoint local;
    base::Endpoint remote;
    // This is the TSIH that the host gave, which is 0 for a new session.
    std::uint16_t session_handle = 0;
    std::uint16_t connection_id = 0;
    std::uint32_t cmd_sn = 0;
    // This is the response to the latest request, with its StatSN filled in.
    Header response;
    std::string response_text;

    bool is_discovery() const { return identity.target.empty(); }
    // Logs the refusal, and returns the response that ends the login with it.
    Header refuse(const LoginRefusal& refusal) const;
};

}  // namespace target
