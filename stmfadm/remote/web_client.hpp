#pragma once

#include <nlohmann/json_fwd.hpp>

#include "stmfadm/remote/url.hpp"

namespace stmfadm {

// Calls the admin methods through a stmfweb. Each call has a connection of its own, so that none is ever sent twice.
class WebClient {
public:
    // Without a fingerprint, the certificate must be for the URL's host, and signed by an authority that is trusted
    // here.
    static base::Result<WebClient> make(std::string_view url, std::string token,
                                        std::optional<std::string> fingerprint);

    base::Result<nlohmann::json> call(std::string_view method, const nlohmann::json& params);
    // This is the address at which the last call reached the node.
    const std::string& node_address() const { return node_address_; }

private:
    WebClient(Url url, std::string token, std::optional<std::string> fingerprint)
        : url_(std::move(url)), token_(std::move(token)), fingerprint_(std::move(fingerprint)) {}

    // Returns the body of the response.
    base::Result<std::string> post(const std::string& body);

    Url url_;
    std::string token_;
    std::optional<std::string> fingerprint_;
    std::string node_address_;
};

}  // namespace stmfadm
