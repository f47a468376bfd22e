#include "stmfadm/cli/input.hpp"

#include <unistd.h>

#include <filesystem>
#include <iostream>
#include <nlohmann/json.hpp>

#include "base/file.hpp"
#include "base/guid.hpp"
#include "base/net/admin_socket.hpp"
#include "base/strings/image_name.hpp"
#include "base/strings/input.hpp"
#include "base/strings/text.hpp"

namespace stmfadm {
namespace {

using base::Errc;

std::string read_standard_input() {
    std::string content;
    for (char letter = 0; std::cin.get(letter); content += letter) {
        if (content.size() >= base::max_admin_request_bytes) fail(Errc::invalid_argument, "the input is over 4 MiB");
    }
    return content;
}

std::string prompt(const char* words) {
    const char* typed = ::getpass(words);
    std::string secret = typed != nullptr ? typed : "";
    if (secret.ends_with('\r')) secret.pop_back();
    return secret;
}

std::string checked_secret(const Invocation& invocation, std::string secret, const std::string& source = "") {
    const bool is_short = secret.size() < 12;
    if (secret.empty() || (is_short && !invocation.has("short-secret")) || secret.size() > 255) {
        fail(Errc::property_length, "Secret must be between 12 and 255 characters");
    }
    if (!source.empty() && base::trimmed(secret) != secret) {
        fail(Errc::property_length, "{}: the secret starts or ends with a blank; take it out, or type it with -s",
             source);
    }
    if (!base::is_utf8(secret)) fail(Errc::property_length, "Secret must be text, in UTF-8");
    if (is_short)
        invocation.print_error("warning: a secret of under 12 characters is easy to guess, and Windows refuses one");
    return secret;
}

}  // namespace

std::string absolute_path(const std::string& typed) {
    if (typed.empty() || typed.starts_with('/')) return typed;
    std::error_code failure;
    if (base::names_image(typed) && !std::filesystem::exists(typed, failure)) {
        // The daemon checks the name too. Checking it here keeps a secret key, typed as QEMU takes it, from going any
        // further.
        const auto name = base::parse_image_name(typed);
        if (!name) fail(name.error().code, "{}", name.error().message);
        return typed;
    }
    std::filesystem::path path = std::filesystem::current_path(failure);
    if (failure) fail(Errc::data_file, "the current directory is gone; give {} as an absolute path", typed);
    for (const std::filesystem::path& part : std::filesystem::path(typed)) {
        if (part == ".") continue;
        // ".." is kept after a symbolic link, because the parent of the link's target is not the folder that holds the
        // link.
        const bool up = part == ".." && path.filename() != ".." && !std::filesystem::is_symlink(path, failure);
        path = up ? path.parent_path() : path / part;
    }
    return path;
}

std::string guid_operand(const std::string& typed) {
    const auto guid = base::Guid::parse(base::trimmed(typed));
    if (!guid) fail(Errc::invalid_argument, "{}: must be 32 hexadecimal digits long", typed);
    return guid->text();
}

bool has_name_prefix(const std::string& typed) {
    const std::string prefix = base::lower_case(base::trimmed(typed).substr(0, 4));
    return prefix == "iqn." || prefix == "eui." || prefix == "naa." || prefix == "wwn.";
}

void warn_of_odd_name(const Invocation& invocation, const std::string& typed) {
    if (has_name_prefix(typed)) return;
    invocation.print_error(
        fmt::format("warning: {} does not begin with iqn., eui. or naa.; check that it is the iSCSI name, which "
                    "Linux keeps in /etc/iscsi/initiatorname.iscsi",
                    typed));
}

std::uint64_t number_in(const std::string& typed, std::string_view what, std::uint64_t least, std::uint64_t most) {
    const auto number = base::parse_number(base::trimmed(typed));
    if (!number || *number < least || *number > most) {
        fail(Errc::invalid_argument, "{}: {} must be a number from {} to {}", typed, what, least, most);
    }
    return *number;
}

std::vector<std::string> read_lines(const std::string& path) {
    if (path == "-") return must(base::decode_lines(read_standard_input(), "standard input"));
    return must(base::decode_lines(must(base::read_file(path, base::max_admin_request_bytes)), path));
}

std::string prompt_for_secret(const Invocation& invocation, const std::string& kind) {
    std::string secret =
        checked_secret(invocation, prompt(kind == "chap" ? "Enter CHAP secret: " : "Enter mutual CHAP secret: "));
    if (prompt("Re-enter secret: ") != secret) fail(Errc::property_length, "Secret validation failed: the two differ");
    return secret;
}

std::string token_operand(const Invocation& invocation) {
    if (!invocation.operands.empty() && invocation.operands[0] != "-") return invocation.operands[0];
    std::string token;
    for (const std::string& line : read_lines("-")) token += line;
    return token;
}

std::string read_token_file(const std::string& path) {
    const auto is_foreign = [](unsigned char letter) { return std::isalnum(letter) == 0 && letter != '_'; };
    const std::vector<std::string> lines = read_lines(path);
    std::string token;
    for (std::size_t number = 1; number <= lines.size(); ++number) {
        const std::string_view line = base::trimmed(lines[number - 1]);
        if (line.empty() || line.starts_with('#')) continue;
        if (!token.empty() || std::ranges::any_of(line, is_foreign))
            fail(Errc::invalid_argument, "{}, line {}: a token file holds just the token, as create-token prints it",
                 path, number);
        token = line;
    }
    if (token.empty()) fail(Errc::invalid_argument, "{} holds no token; put into it what create-token prints", path);
    return token;
}

std::optional<std::string> chap_secret(const Invocation& invocation, const std::string& kind) {
    const auto path = invocation.value(kind + "-secret-file");
    if (!path)
        return invocation.has(kind + "-secret") ? std::optional(prompt_for_secret(invocation, kind)) : std::nullopt;
    std::vector<std::string> lines;
    try {
        lines = read_lines(*path);
    } catch (const Failure& failure) {
        fail(Errc::property_length, "{}", failure.what());
    }
    if (lines.size() > 1)
        fail(Errc::property_length, "{}, line 2: a secret file holds just the secret, on one line", *path);
    return checked_secret(invocation, lines.empty() ? "" : lines[0], *path + ", line 1");
}

std::optional<std::string> property(const Json& properties, std::string_view name) {
    std::optional<std::string> found;
    for (const auto& [key, value] : properties.items()) {
        if (base::lower_case(base::trimmed(key)) != name) continue;
        found = value.is_string() ? value.get<std::string>() : value.dump();
    }
    return found;
}

Json lu_properties(const Invocation& invocation) {
    Json properties = Json::object();
    for (const std::string& given : invocation.values("lu-prop")) {
        const std::size_t equals = given.find('=');
        if (equals == std::string::npos) {
            fail(Errc::invalid_property, "invalid property specified: {}: write it as name=value", given);
        }
        const std::string name = given.substr(0, equals);
        const std::string value = given.substr(equals + 1);
        // A later value wins, whatever the case of its name.
        for (const auto& earlier : Json(properties).get<std::map<std::string, std::string>>()) {
            if (base::lower_case(earlier.first) == base::lower_case(name)) properties.erase(earlier.first);
        }
        properties[name] = base::lower_case(name) == "meta" ? absolute_path(value) : value;
    }
    for (const char* option : {"size", "disk-size"}) {
        if (const auto size = invocation.value(option)) properties["size"] = *size;
    }
    return properties;
}

}  // namespace stmfadm
