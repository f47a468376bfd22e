#include <fmt/core.h>
#include <sys/socket.h>

#include <array>

#include "stmfd/metrics.hpp"
#include "stmfd/sockets.hpp"

namespace stmfd {
namespace {

constexpr std::size_t max_scrapes = 16;
constexpr std::size_t max_request_bytes = 8192;
constexpr auto time_limit = std::chrono::seconds(10);

std::string response(std::string_view status, const std::string& body) {
    return fmt::format(
        "HTTP/1.1 {}\r\nContent-Type: text/plain; version=0.0.4; charset=utf-8\r\nContent-Length: {}\r\n"
        "Connection: close\r\n\r\n{}",
        status, body.size(), body);
}

class Scrape : public std::enable_shared_from_this<Scrape> {
public:
    static inline std::size_t count = 0;

    Scrape(base::EventLoop& control, base::Fd socket, const Node& node)
        : stream_(control, std::move(socket)),
          node_(node),
          deadline_(control.after(time_limit, [this] { ::shutdown(stream_.fd(), SHUT_RDWR); })) {
        ++count;
    }
    ~Scrape() { --count; }

    void read() {
        std::array<char, max_request_bytes> chunk{};
        while (request_.find("\r\n\r\n") == std::string::npos) {
            const ssize_t got = ::recv(stream_.fd(), chunk.data(), chunk.size(), MSG_DONTWAIT);
            if (got < 0 && errno == EAGAIN) return stream_.when_readable([self = shared_from_this()] { self->read(); });
            if (got <= 0 || request_.size() > max_request_bytes) return;
            request_.append(chunk.data(), static_cast<std::size_t>(got));
        }
        const bool found = request_.starts_with("GET /metrics ") || request_.starts_with("GET /metrics?");
        stream_.write(found ? response("200 OK", metrics_text(node_)) : response("404 Not Found", "GET /metrics\n"),
                      [self = shared_from_this()](bool) {});
    }

private:
    Stream stream_;
    const Node& node_;
    base::Handle deadline_;
    std::string request_;
};

}  // namespace

void serve_metrics(base::EventLoop& control, base::Fd socket, const Node& node) {
    if (Scrape::count < max_scrapes) std::make_shared<Scrape>(control, std::move(socket), node)->read();
}

}  // namespace stmfd
