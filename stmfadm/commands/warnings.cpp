#include "stmfadm/commands/warnings.hpp"

#include <unistd.h>

#include <iostream>
#include <nlohmann/json.hpp>

#include "base/strings/image_name.hpp"
#include "base/strings/input.hpp"
#include "base/strings/text.hpp"
#include "stmfadm/cli/input.hpp"
#include "stmfadm/cli/output.hpp"

namespace stmfadm {
namespace {

using base::Errc;

bool is_on_terminal() { return ::isatty(STDIN_FILENO) == 1 && ::isatty(STDERR_FILENO) == 1; }

void warn(const Invocation& invocation, const std::string& warning, std::string_view question, WarningMode mode) {
    invocation.print_error("warning: " + warning);
    if (mode == WarningMode::warn || !is_on_terminal()) return;
    fmt::print(stderr, "{} [y/N] ", question);
    std::string answer;
    std::getline(std::cin, answer);
    answer = base::lower_case(base::trimmed(answer));
    if (answer != "y" && answer != "yes") fail(Errc::failed, "nothing was changed");
}

// Returns null if the daemon is too old to know the method, or if the path is wrong, which the subcommand itself goes
// on to report.
Json ask_daemon(Invocation& invocation, std::string_view method, const Json& params) {
    try {
        return invocation.call(method, params);
    } catch (const Failure&) {
        return {};
    }
}

// Says why the store's bytes should not be served as they are, and what to do. Returns an empty string for a raw disk.
std::string describe_non_raw_format(const std::string& path, const Json& store) {
    const std::string from = base::shell_word(path);
    const std::string to = base::shell_word(path.starts_with("/dev/") ? "disk.raw" : path + ".raw");
    if (const std::string format = text(store, "image_format"); !format.empty()) {
        return fmt::format(
            "{} is a {} image, not a raw disk, so hosts would see garbage and offer to format it; share the result of "
            "`qemu-img convert -f {} -O raw {} {}`",
            path, format, format, from, to);
    }
    const std::string compressor = text(store, "compressor");
    if (compressor.empty()) return "";
    return fmt::format("{} is compressed with {}, so hosts would see garbage; share the result of `{} -d < {} > {}`",
                       path, compressor, compressor, from, to);
}

}  // namespace

void check_new_store(Invocation& invocation, const std::string& path, const Json& properties, WarningMode mode) {
    if (base::names_image(path)) return;
    const Json found = ask_daemon(invocation, "store.inspect", {{"path", path}});
    if (found.is_null() || found.at("store").is_null()) return;
    const Json& store = found.at("store");
    const std::string why_read_only = text(store, "why_read_only");
    if (!why_read_only.empty() && base::lower_case(property(properties, "wp").value_or("")) != "true") {
        invocation.print_error("warning: hosts will see it write-protected: " + why_read_only);
    }
    // `share` and `apply` bring back the LU that was on the store. Its contents are not checked, since its hosts may
    // have written anything into it, unless it is another store by now.
    if (mode != WarningMode::ask) {
        const auto meta = property(properties, "meta");
        const Json home = meta && !meta->empty() ? ask_daemon(invocation, "store.inspect", {{"path", *meta}}) : found;
        if (!home.is_null() && !home.at("lu").is_null() && home.at("lu").at("store_was_replaced") == false) return;
    }
    if (const std::string not_raw = describe_non_raw_format(path, store); !not_raw.empty()) {
        if (mode == WarningMode::refuse_images && is_on_terminal()) {
            fail(Errc::data_file, "{}, or use create-lu to serve its bytes as they are", not_raw);
        }
        return warn(invocation, not_raw, "Serve its bytes as they are?", mode);
    }
    if (const auto sector = store.at("sector_bytes").get<std::uint32_t>();
        sector != 512 && !property(properties, "blk")) {
        warn(invocation,
             fmt::format("{0} is laid out in {1}-byte sectors, but hosts get 512-byte blocks, and would misread a "
                         "partition table that is on it; `-p blk={1}` gives them its own size{2}",
                         path, sector, invocation.tool == "sbdadm" ? ", with stmfadm create-lu" : ""),
             "Serve it in 512-byte blocks?", mode);
    }
}

void warn_of_problem(Invocation& invocation, const Json& imported) {
    const Json lus = ask_daemon(invocation, "lu.list", imported);
    const std::string problem = lus.is_null() ? "" : text(lus.at(0), "problem");
    if (!problem.empty()) invocation.print_error("warning: " + problem);
}

void check_new_size(Invocation& invocation, const Json& params) {
    const auto typed = property(params.at("properties"), "size");
    const auto size = typed ? base::parse_size(*typed) : std::nullopt;
    if (!size) return;
    Json lu;
    if (params.contains("guid")) {
        const Json lus = ask_daemon(invocation, "lu.list", {{"guid", params.at("guid")}});
        if (!lus.is_null() && lus.at(0).at("access") == "active") lu = lus.at(0);
    } else if (const Json store = ask_daemon(invocation, "store.inspect", {{"path", params.at("path")}});
               !store.is_null()) {
        lu = store.at("lu");
    }
    if (lu.is_null()) return;
    const auto before = lu.at("size_bytes").get<std::uint64_t>();
    // There is no warning for a size that is too small or not in whole blocks, because the daemon refuses it.
    if (*size >= before || *size < (1U << 20) || *size % lu.at("block_bytes").get<std::uint32_t>() != 0) return;
    warn(invocation,
         fmt::format("this shrinks LU {} from {} bytes to {}, and hosts lose whatever lies beyond; the store is not "
                     "cut, so `-s {}` brings it back",
                     text(lu, "guid"), before, *size, before),
         "Shrink it?", WarningMode::ask);
}

}  // namespace stmfadm
