#pragma once

#include <optional>
#include <variant>

#include "base/bytes.hpp"

// What a BondedTransport sends on each of its links. A frame is its kind (1 byte), the length of its body (3), and the
// body, which holds the fields below in order. A reader skips unknown kinds, and bytes after the fields that it knows.
namespace proxy::bond {

constexpr std::size_t frame_header_bytes = 4;
constexpr std::size_t max_payload_bytes = 64U << 10;
constexpr std::size_t max_body_bytes = max_payload_bytes + 8;

// Each end sends this first on each connection, and only once.
struct Hello {
    std::uint8_t link = 0;
    std::uint8_t links = 0;
    std::uint64_t session = 0;
    // This is 0 if the sender's stream is not open yet.
    std::uint64_t peer_session = 0;
};

// Each end sends this on all links at once, so it is both the probe of a link and the acknowledgement of the stream.
struct Status {
    // Links can overtake each other, and the number shows which status is the latest.
    std::uint64_t number = 0;
    // This is the highest number that the sender has seen from the other end.
    std::uint64_t echo = 0;
    std::uint64_t received_bytes = 0;
    // Bit i is set if the sender has lately heard something on link i.
    std::uint8_t heard_links = 0;
};

struct Data {
    std::uint64_t offset = 0;
    base::Bytes payload;
};

// The sender has ended the stream, and is about to close every link.
struct End {
    // This much of the stream was given to the links.
    std::uint64_t sent_bytes = 0;
};

struct Unknown {};

// A frame's kind is its index here.
using Frame = std::variant<Hello, Status, Data, End, Unknown>;

// The payload of Data is left out, so that the caller can send it from where it lies.
base::ByteVector encode_head(const Frame& frame);
// Returns the size of the frame that `bytes` starts with. They must hold at least its header.
inline std::size_t frame_size(base::Bytes bytes) { return frame_header_bytes + base::be24(bytes, 1); }
// Returns nothing if the frame, which must be whole, is too short for its kind.
std::optional<Frame> decode_frame(base::Bytes frame);

}  // namespace proxy::bond
