#pragma once

#include <gtest/gtest.h>

#include "proxy/transport.hpp"

namespace proxy {

// Listens to a transport, and keeps what it was told.
struct StreamUser : Transport::Listener {
    void opened(const Greeting& /*peer*/) override {
        EXPECT_FALSE(std::exchange(is_open, true));
        ++opens;
        heard.clear();
    }
    void received(base::Bytes bytes) override {
        EXPECT_TRUE(is_open);
        heard += base::text_of(bytes);
    }
    void closed(const std::string& /*why*/) override {
        EXPECT_TRUE(std::exchange(is_open, false));
        ++closes;
    }
    void refused(const std::string& why) override { refusal = why; }
    void rejected(const std::string& why) override { rejection = why; }

    bool is_open = false;
    unsigned opens = 0;
    unsigned closes = 0;
    std::string heard;
    std::string refusal;
    std::string rejection;
};

// Returns bytes in which a piece that is lost, repeated or moved shows.
inline std::string patterned(std::size_t size) {
    std::string text;
    for (std::size_t number = 0; text.size() < size; ++number) text += std::to_string(number) + std::string(200, ' ');
    text.resize(size);
    return text;
}

}  // namespace proxy
