#pragma once

#include "tests/e2e/disk/commands.hpp"
#include "tests/e2e/expectations.hpp"
#include "tests/target/raw/initiator.hpp"

namespace e2e {

inline const std::string both_serve = "peer-access=non-optimized";

// A session that has taken the unit attention of its login.
class ReadyHost : public Host {
public:
    explicit ReadyHost(const std::string& url, const HostOptions& options = {}) : Host(url, options) { attentions(); }

    std::string result(const Command& command) { return run(command).text(); }
};

// The parts of iscsi://PORTAL/TARGET/LUN.
inline base::Endpoint portal_of(const std::string& url) {
    return *base::Endpoint::parse(url.substr(8, url.find('/', 8) - 8));
}
inline std::string target_of(const std::string& url) {
    const std::size_t start = url.find('/', 8) + 1;
    return url.substr(start, url.rfind('/') - start);
}

// For what libiscsi cannot send. It uses LUN 0.
class RawHost : public raw::Initiator {
public:
    explicit RawHost(const std::string& url, const raw::Keys& keys = {}) : Initiator(portal_of(url)) {
        if (login(target_of(url), keys).login_status() != 0) throw std::runtime_error("cannot log in to " + url);
        attentions();
    }

    // Without immediate data, so that a write waits for its Data-Out.
    raw::Pdu pdu_of(const Command& one) {
        const std::uint8_t direction = one.out.empty() ? 0x40 : 0x20;
        const std::size_t bytes = one.in_bytes + one.out.size();
        return command(0, one.cdb, bytes == 0 ? 0x81 : 0x81 | direction, bytes);
    }
    raw::Outcome ask(const Command& one) { return run(pdu_of(one), one.out); }

    // Sends a write as far as its R2T, and returns the Data-Out that would end it.
    raw::Pdu begin(const Command& write) {
        const raw::Pdu pdu = pdu_of(write);
        send(pdu);
        return data_out(pdu, receive(0x31).at(20), 0, write.out);
    }
    int status_after(const raw::Pdu& data) {
        send(data);
        return receive(0x21).header[3];
    }

    std::vector<std::uint32_t> attentions() {
        std::vector<std::uint32_t> all;
        for (std::uint32_t sense = 0; (sense = ask(test_unit_ready()).sense) >> 16 == 6;) all.push_back(sense);
        return all;
    }
};

// The parameter is the node that the host calls. Node 0 owns the disks.
class ThroughNode : public testing::TestWithParam<unsigned> {
protected:
    const unsigned node = GetParam();
    const unsigned other_node = 1 - node;
    Pair pair;
};

inline const auto either_node = testing::Values(0U, 1U);

}  // namespace e2e
