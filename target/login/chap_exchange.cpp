#include "target/login/chap_exchange.hpp"

#include <openssl/crypto.h>
#include <openssl/evp.h>

#include <array>

#include "base/random.hpp"
#include "base/strings/case_folding.hpp"
#include "base/strings/text.hpp"

namespace target {
namespace {

constexpr std::size_t max_challenge_bytes = 1024;

struct Algorithm {
    std::uint32_t number;
    const char* hash;
};
constexpr std::array<Algorithm, 4> algorithms{{{5, "MD5"}, {6, "SHA1"}, {7, "SHA256"}, {8, "SHA3-256"}}};

const char* hash_numbered(std::optional<std::uint32_t> number) {
    for (const Algorithm& algorithm : algorithms) {
        if (algorithm.number == number) return algorithm.hash;
    }
    return nullptr;
}

}  // namespace

base::Result<void, const char*> ChapExchange::step(TextKeys& keys, std::string& reply) {
    if (challenge_.empty()) return challenge(keys, reply);
    if (auto verified = verify(keys); !verified) return verified;
    if (auto proved = prove(keys, reply); !proved) return proved;
    succeeded_ = true;
    return {};
}

base::Result<void, const char*> ChapExchange::challenge(TextKeys& keys, std::string& reply) {
    const std::string offer = take_key(keys, "CHAP_A").value_or("");
    for (const std::string_view number : split_list(offer)) {
        hash_ = hash_numbered(parse_numeric(number));
        // A challenge is as long as its hash, which also shows whether this OpenSSL allows that hash.
        if (hash_ != nullptr) challenge_.resize(response(0, "", {}).size());
        if (challenge_.empty()) continue;
        base::fill_random(challenge_);
        base::fill_random({&identifier_, 1});
        append_key(reply, "CHAP_A", number);
        append_key(reply, "CHAP_I", std::to_string(identifier_));
        append_key(reply, "CHAP_C", "0x" + base::to_hex(challenge_));
        return {};
    }
    return "it offers none of the CHAP algorithms MD5, SHA-1, SHA-256 and SHA3-256";
}

// A CHAP name that is the host's iSCSI name is, like that, the same in any capitalisation.
bool ChapExchange::is_named(const Account& account, const std::string& user) const {
    const std::string own_name = base::fold_case(initiator_);
    const std::string& wanted = account.credentials.user;
    return user == wanted || (base::fold_case(wanted) == own_name && base::fold_case(user) == own_name);
}

base::Result<void, const char*> ChapExchange::verify(TextKeys& keys) {
    const std::optional<std::string> user = take_key(keys, "CHAP_N");
    const std::optional<base::ByteVector> given = parse_binary(take_key(keys, "CHAP_R").value_or(""));
    if (!user || !given) return "it did not answer the CHAP challenge";
    if (accounts_.empty()) return "the target has no account for it; add one with itadm add-account";
    const auto found = std::ranges::find_if(accounts_, [&](const Account& one) { return is_named(one, *user); });
    const bool named = found != accounts_.end();
    account_ = named ? *found : accounts_.front();
    const std::string& secret = account_.credentials.secret;
    if (secret.empty()) return "it has no CHAP secret here; give it one with itadm create-initiator";
    const base::ByteVector expected = response(identifier_, secret, challenge_);
    const bool matches = !expected.empty() && given->size() == expected.size() &&
                         CRYPTO_memcmp(given->data(), expected.data(), expected.size()) == 0;
    // Only the log tells these faults apart. The host gets the same status for all of them.
    if (!named && matches) return "its CHAP name is wrong, though its secret is right; see itadm list-initiator -v";
    if (!named) return "its CHAP name is wrong, and so is its secret; see itadm list-initiator -v";
    if (!matches) return "its CHAP secret is wrong; correct it on the host, or with itadm modify-initiator";
    return {};
}

// Authenticates the target to the host, if the host asks for mutual CHAP.
base::Result<void, const char*> ChapExchange::prove(TextKeys& keys, std::string& reply) const {
    const std::optional<std::string> identifier_text = take_key(keys, "CHAP_I");
    const std::optional<std::string> challenge_text = take_key(keys, "CHAP_C");
    if (!identifier_text && !challenge_text) return {};
    const std::optional<std::uint32_t> identifier = parse_numeric(identifier_text.value_or(""));
    const std::optional<base::ByteVector> theirs = parse_binary(challenge_text.value_or(""));
    if (!identifier || *identifier > 255 || !theirs || theirs->size() > max_challenge_bytes) {
        return "its CHAP challenge is malformed";
    }
    // Either of the next two would let a host make us compute the answer that it owes us (RFC 7143, 9.2.1).
    if (*theirs == challenge_) return "it sent our own CHAP challenge back";
    const Credentials& own = account_.mutual;
    if (own.secret == account_.credentials.secret)
        return "it has the same CHAP secret as the target; change one of them";
    if (own.secret.empty()) return "it asks for mutual CHAP, and the target has no secret; set one with itadm";
    append_key(reply, "CHAP_N", own.user);
    append_key(reply, "CHAP_R",
               "0x" + base::to_hex(response(static_cast<std::uint8_t>(*identifier), own.secret, *theirs)));
    return {};
}

// The response is the hash of the identifier, the secret and the challenge (RFC 1994, 4.1).
base::ByteVector ChapExchange::response(std::uint8_t identifier, const std::string& secret,
                                        base::Bytes challenge) const {
    const base::ByteVector input = base::Writer().u8(identifier).text(secret).bytes(challenge).take();
    base::ByteVector digest(EVP_MAX_MD_SIZE);
    std::size_t size = 0;
    if (EVP_Q_digest(nullptr, hash_, nullptr, input.data(), input.size(), digest.data(), &size) != 1) size = 0;
    digest.resize(size);
    return digest;
}

}  // namespace target
