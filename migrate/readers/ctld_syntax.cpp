#include <map>

#include "migrate/readers/readers.hpp"

// In ctl.conf line ends mean nothing, so a statement ends when its key has as many values as it takes.
namespace migrate {
namespace {

struct Token {
    bool is(std::string_view word) const { return !is_quoted && text == word; }

    std::string text;
    bool is_quoted = false;
    Place place;
};

const std::map<std::string_view, std::size_t> value_counts{{"alias", 1},
                                                           {"auth-group", 1},
                                                           {"auth-type", 1},
                                                           {"backend", 1},
                                                           {"blocksize", 1},
                                                           {"chap", 2},
                                                           {"chap-mutual", 4},
                                                           {"ctl-lun", 1},
                                                           {"debug", 1},
                                                           {"device-id", 1},
                                                           {"device-type", 1},
                                                           {"discovery-auth-group", 1},
                                                           {"discovery-filter", 1},
                                                           {"dscp", 1},
                                                           {"foreign", 0},
                                                           {"initiator-name", 1},
                                                           {"initiator-portal", 1},
                                                           {"isns-period", 1},
                                                           {"isns-server", 1},
                                                           {"isns-timeout", 1},
                                                           {"listen", 1},
                                                           {"listen-iser", 1},
                                                           {"lun", 1},
                                                           {"maxproc", 1},
                                                           {"offload", 1},
                                                           {"option", 2},
                                                           {"path", 1},
                                                           {"pcp", 1},
                                                           {"pidfile", 1},
                                                           {"port", 1},
                                                           {"portal-group", 1},
                                                           {"redirect", 1},
                                                           {"serial", 1},
                                                           {"size", 1},
                                                           {"tag", 1},
                                                           {"target", 1},
                                                           {"timeout", 1},
                                                           {"controller", 1},
                                                           {"transport-group", 1},
                                                           {"namespace", 1},
                                                           {"host-nqn", 1},
                                                           {"host-address", 1}};

std::vector<Token> ctld_tokens(const SourceFile& file) {
    std::vector<Token> tokens;
    for (std::size_t i = 0; i < file.lines.size(); ++i) {
        const Place place{file.path, i + 1};
        const std::string& line = file.lines[i];
        for (std::size_t at = 0;
             (at = line.find_first_not_of(" \t\r\f;", at)) != std::string::npos && line[at] != '#';) {
            const bool is_quoted = line[at] == '"';
            const bool is_brace = line[at] == '{' || line[at] == '}';
            const std::size_t start = at + (is_quoted ? 1 : 0);
            const std::size_t end = is_brace ? at + 1 : line.find_first_of(is_quoted ? "\"" : " \t\r\f;{}#\"", start);
            if (is_quoted && end == std::string::npos) reject(place, "a quote is not closed");
            tokens.push_back({line.substr(start, end - start), is_quoted, place});
            at = end == std::string::npos ? line.size() : end + (is_quoted ? 1 : 0);
        }
    }
    return tokens;
}

class CtldParser {
public:
    explicit CtldParser(std::vector<Token> tokens) : tokens_(std::move(tokens)) {}

    // Reads statements up to the brace that closes the section, or to the end of the file at depth 0.
    void fill(Statement& section, std::size_t depth) {
        if (depth > max_nesting) reject(section.place, "sections are nested too deeply");
        while (next_ < tokens_.size() && !tokens_[next_].is("}")) section.children.push_back(statement(depth));
        if (depth == 0 && next_ < tokens_.size()) reject(tokens_[next_].place, "this } closes no section");
        if (depth > 0 && next_++ == tokens_.size()) reject(section.place, "this section never ends; add a }");
    }

private:
    static bool is_key(const Token& token) { return !token.is_quoted && value_counts.contains(token.text); }
    bool has_value_next() const { return next_ < tokens_.size() && !tokens_[next_].is("{") && !tokens_[next_].is("}"); }

    // A target's `portal-group` may name an auth-group too, and its `lun` may name one that is defined outside.
    Statement statement(std::size_t depth) {
        const Token& key = tokens_[next_++];
        const bool is_ucl =
            next_ < tokens_.size() && (tokens_[next_].is("=") || (depth == 0 && tokens_[next_].is("{")));
        if (is_ucl) reject(key.place, "this is UCL; write the file in ctl.conf's own syntax");
        if (!is_key(key))
            reject(key.place, "ctld knows no key here; check the spelling, and the values of the key before");
        Statement found{key.text, {}, key.place};
        while (found.values.size() < value_counts.at(key.text)) {
            if (!has_value_next()) reject(key.place, key.text + " needs more values");
            found.values.push_back(tokens_[next_++].text);
        }
        const bool takes_more = depth > 0 && (key.text == "portal-group" || key.text == "transport-group" ||
                                              key.text == "lun" || key.text == "namespace");
        const bool names_transport =
            key.text == "listen" && (found.values[0] == "tcp" || found.values[0] == "discovery-tcp");
        if ((takes_more || names_transport) && has_value_next() && !is_key(tokens_[next_]))
            found.values.push_back(tokens_[next_++].text);
        if (next_ < tokens_.size() && tokens_[next_].is("{")) {
            ++next_;
            fill(found, depth + 1);
        }
        return found;
    }

    const std::vector<Token> tokens_;
    std::size_t next_ = 0;
};

}  // namespace

Statement parse_ctld(const SourceFile& file) {
    Statement config;
    CtldParser(ctld_tokens(file)).fill(config, 0);
    return config;
}

}  // namespace migrate
