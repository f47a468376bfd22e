#include "proxy/invitation_token.hpp"

#include <gtest/gtest.h>

namespace proxy {
namespace {

InvitationToken token_for(std::vector<base::Endpoint> addresses) {
    return {InvitationToken::Purpose::witness, std::move(addresses), 1'800'000'000, "0123456789abcdefghij"};
}

std::string token_error(const std::string& text) {
    const auto token = InvitationToken::parse(text);
    return token ? "" : token.error().message;
}

const std::string plain_token = token_for({{"192.0.2.1", 3261}}).text();

// A release that changes this text cannot join a node of this one.
TEST(InvitationToken, KeepsItsLayout) {
    EXPECT_EQ(plain_token, "tw04kg203b97900c1h68sk8d9p6ww3jrb2cdj6ask7d1mpm1600010235xjh35cf8");
}

TEST(InvitationToken, ComesBackWithoutTheInterface) {
    const auto token = InvitationToken::parse(
        token_for({{"192.0.2.1", 1}, {"2001:db8::1", 65535}, {"fe80::1%eth0", 3261}, {"::1", 2}}).text());
    ASSERT_TRUE(token);
    const std::vector<base::Endpoint> wanted{{"192.0.2.1", 1}, {"2001:db8::1", 65535}, {"fe80::1", 3261}, {"::1", 2}};
    EXPECT_EQ(token->addresses, wanted);
    EXPECT_EQ(token->purpose, InvitationToken::Purpose::witness);
    EXPECT_EQ(token->expires, 1'800'000'000);
    EXPECT_EQ(token->secret, "0123456789abcdefghij");
}

TEST(InvitationToken, IgnoresCaseAndWhiteSpace) {
    std::string typed = " " + plain_token.substr(0, 30) + "\r\n\t" + plain_token.substr(30) + "\n";
    for (char& letter : typed) letter = letter == '0' ? 'O' : static_cast<char>(std::toupper(letter));
    const auto token = InvitationToken::parse(typed);
    ASSERT_TRUE(token);
    EXPECT_EQ(token->text(), plain_token);
}

TEST(InvitationToken, SaysThatItIsCutShort) {
    for (std::size_t length = 1; length < plain_token.size(); ++length) {
        EXPECT_TRUE(token_error(plain_token.substr(0, length)).starts_with("the token is cut short")) << length;
    }
}

TEST(InvitationToken, FindsEveryMistypedLetter) {
    for (std::size_t at = 2; at < plain_token.size(); ++at) {
        for (const char letter : std::string_view("0123456789abcdefghjkmnpqrstuvwxyz-")) {
            std::string typed = plain_token;
            if (std::exchange(typed[at], letter) == letter) continue;
            EXPECT_TRUE(token_error(typed).starts_with("the token is mistyped")) << typed;
        }
    }
    EXPECT_TRUE(token_error(plain_token + "0").starts_with("the token is mistyped"));
}

TEST(InvitationToken, NamesWhatIsNoTokenOrANewerOne) {
    EXPECT_TRUE(token_error(" \n").starts_with("the token is empty"));
    EXPECT_TRUE(token_error("192.0.2.1:3261").starts_with("that is not a token"));
    EXPECT_TRUE(token_error("tw0866cxbmens6a8v9bmt0").starts_with("the token is from a newer version"));
}

}  // namespace
}  // namespace proxy
