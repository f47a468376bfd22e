#pragma once

#include "base/result.hpp"
#include "target/settings.hpp"
#include "target/wire/text_keys.hpp"

namespace target {

// The target's side of CHAP (RFC 7143, 12.1.3), once it has been chosen as the method.
class ChapExchange {
public:
    // The host may use any of `accounts`, each of which also says how the target proves itself.
    ChapExchange(std::string initiator, std::vector<Account> accounts)
        : initiator_(std::move(initiator)), accounts_(std::move(accounts)) {}

    // Takes the CHAP keys of one request and appends ours to `reply`. An error says why the login fails.
    base::Result<void, const char*> step(TextKeys& keys, std::string& reply);
    bool succeeded() const { return succeeded_; }

private:
    base::Result<void, const char*> challenge(TextKeys& keys, std::string& reply);
    base::Result<void, const char*> verify(TextKeys& keys);
    bool is_named(const Account& account, const std::string& user) const;
    base::Result<void, const char*> prove(TextKeys& keys, std::string& reply) const;
    // The response is empty if OpenSSL does not offer the hash.
    base::ByteVector response(std::uint8_t identifier, const std::string& secret, base::Bytes challenge) const;

    std::string initiator_;
    std::vector<Account> accounts_;
    // This is the one that the host has named.
    Account account_;
    const char* hash_ = nullptr;
    std::uint8_t identifier_ = 0;
    base::ByteVector challenge_;
    bool succeeded_ = false;
};

}  // namespace target
