#pragma once

#include <sys/un.h>

#include <string>
#include <string_view>

#include "volume/helper.hpp"
#include "volume/snapshot_request.hpp"

// What `stmfd` and `stmfvold` say on the helper's socket. Each message is one line of JSON, and a connection carries
// one request and its reply, or else one watch.
namespace volume {

constexpr const char* default_helper_socket = "/run/stmfvold/socket";
constexpr std::size_t max_helper_line_bytes = 256U << 10;

// A connection that begins with the first line is a watch, and gets the second after each change. A client that ends
// its watch sends the third, because a connection that just closes means that the client has died.
constexpr std::string_view watch_line = R"({"watch":true})";
constexpr std::string_view changed_line = R"({"changed":true})";
constexpr std::string_view unwatch_line = R"({"watch":false})";

std::string_view name_of(Operation operation);
std::string_view name_of(SnapshotOperation operation);
base::Result<sockaddr_un> helper_address(const std::string& path);

// The lines have no line end. Decoding validates, and its errors never quote the line, which holds a secret.
std::string encode(const Request& request);
base::Result<Request> decode_request(std::string_view line);
std::string encode(const base::Result<Reply>& reply);
base::Result<Reply> decode_reply(std::string_view line);

bool is_snapshot_request(std::string_view line);
std::string encode(const SnapshotRequest& request);
base::Result<SnapshotRequest> decode_snapshot_request(std::string_view line);
std::string encode(const base::Result<SnapshotReply>& reply);
base::Result<SnapshotReply> decode_snapshot_reply(std::string_view line);

}  // namespace volume
