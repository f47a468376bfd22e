// What a peer can do to a bond of two links. A step's first byte picks the link and the event, and the rest is its
// data.
#include "proxy/bonded_transport.hpp"
#include "tests/fuzz/manual_loop.hpp"
#include "tests/fuzz/target.hpp"

namespace {

enum Event : unsigned { receive, close_link, wait, send, drop, drop_when_heard, event_count };

struct Link final : proxy::Transport {
    void start(const proxy::Greeting& /*own*/, Listener& to) override { listener = &to; }
    void send(base::Bytes /*bytes*/) override { fuzz::check(is_open, "a bond sends only on open links"); }
    std::size_t unsent_bytes() const override { return 0; }
    void drop() override { is_open = false; }
    void stop() override { is_open = false; }

    Listener* listener = nullptr;
    bool is_open = false;
};

struct User final : proxy::Transport::Listener {
    void opened(const proxy::Greeting& /*peer*/) override {
        fuzz::check(!std::exchange(is_open, true), "an open stream does not open again");
    }
    void received(base::Bytes bytes) override {
        fuzz::check(is_open && !bytes.empty(), "bytes come only while the stream is open");
        has_heard = true;
        if (std::exchange(drops_when_heard, false)) drop();
    }
    void closed(const std::string& /*why*/) override {
        fuzz::check(std::exchange(is_open, false), "only an open stream closes");
    }
    void refused(const std::string& /*why*/) override { fuzz::check(!is_open, "an open stream is not refused"); }
    void drop() {
        bond->drop();
        is_open = false;
    }

    proxy::Transport* bond = nullptr;
    bool is_open = false;
    bool has_heard = false;
    bool drops_when_heard = false;
};

std::string step_of(Event event, unsigned link, const std::string& data = {}) {
    return static_cast<char>(event << 1 | link) + data;
}

std::string frame_step(unsigned link, const proxy::bond::Frame& frame) {
    const auto* data = std::get_if<proxy::bond::Data>(&frame);
    return step_of(receive, link,
                   fuzz::text(proxy::bond::encode_head(frame)) + (data != nullptr ? fuzz::text(data->payload) : ""));
}

}  // namespace

bool fuzz::run(std::string_view input) {
    ManualLoop loop;
    User user;
    std::vector<std::unique_ptr<proxy::Transport>> owned;
    std::vector<Link*> links;
    while (links.size() < 2) links.push_back(static_cast<Link*>(owned.emplace_back(std::make_unique<Link>()).get()));
    proxy::BondedTransport bond(loop, std::move(owned));
    user.bond = &bond;
    bond.start({0, 1}, user);

    for (const std::string& step : steps_of(input)) {
        Fields fields(step);
        const unsigned choice = fields.byte();
        const unsigned event = (choice >> 1) % event_count;
        Link& link = *links[choice & 1];
        if (event == receive) {
            if (!std::exchange(link.is_open, true)) link.listener->opened({1, 2});
            link.listener->received(base::bytes_of(fields.rest()));
        }
        if (event == close_link && std::exchange(link.is_open, false)) link.listener->closed("the peer closed it");
        if (event == wait) loop.advance(fields.byte() % 64 * proxy::BondedTransport::tick_interval);
        if (event == send) bond.send(base::ByteVector(fields.number(2) * 2));
        if (event == drop) user.drop();
        if (event == drop_when_heard) user.drops_when_heard = true;
        check(user.is_open || bond.unsent_bytes() == 0, "nothing is kept for the next stream");
        check(!user.is_open || links[0]->is_open || links[1]->is_open, "an open stream has a link");
        check(bond.link_problems().size() == links.size(), "each link is reported on");
    }
    return user.has_heard;
}

std::vector<std::string> fuzz::seeds() {
    using namespace proxy::bond;
    const std::string start = input_of({frame_step(0, Hello{0, 2, 7, 0}), frame_step(1, Hello{1, 2, 7, 0}),
                                        frame_step(0, Data{0, base::bytes_of("first")}), step_of(send, 0, "\xf0\xf0")});
    return {
        input_of({start, frame_step(1, Status{1, 1, 70'000, 2}), frame_step(1, Data{2, base::bytes_of("rst, more")})}),
        input_of({start, step_of(close_link, 0), frame_step(1, Status{1, 3, 0, 2}), step_of(wait, 0, "\x28")}),
        input_of({start, frame_step(1, Unknown{}), frame_step(1, End{}), frame_step(0, Hello{0, 2, 8, 9})}),
        input_of({start, step_of(drop_when_heard, 0), frame_step(1, Data{5, base::bytes_of("x")}), step_of(drop, 0)}),
    };
}
