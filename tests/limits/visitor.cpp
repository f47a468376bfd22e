#include "tests/limits/visitor.hpp"

#include "base/async/event_loop.hpp"
#include "proxy/tls/tls_network.hpp"
#include "tests/support/process.hpp"

namespace e2e {
namespace {

struct Visitor final : proxy::Transport::Listener {
    void opened(const proxy::Greeting& /*peer*/) override { on_open(); }
    void received(base::Bytes /*bytes*/) override {}
    void closed(const std::string& /*why*/) override { loop.stop(); }
    void refused(const std::string& /*why*/) override { loop.stop(); }

    base::EventLoop loop;
    std::function<void()> on_open;
};

}  // namespace

void visit_link(const std::string& endpoint, const std::string& key,
                const std::function<base::ByteVector()>& once_open) {
    Visitor visitor;
    const support::Port own;
    const proxy::Link addresses{*base::Endpoint::parse(own.endpoint()), *base::Endpoint::parse(endpoint)};
    const auto link = proxy::TlsNetwork(visitor.loop).make_link({{addresses}, key, {}});
    visitor.on_open = [&] { (*link)->send(once_open()); };
    (*link)->start({1, 2}, visitor);
    visitor.loop.run();
}

}  // namespace e2e
