#include "proxy/bond_frames.hpp"

namespace proxy::bond {
namespace {

enum FrameKind : std::uint8_t { hello_kind, status_kind, data_kind, end_kind };

}  // namespace

base::ByteVector encode_head(const Frame& frame) {
    base::Writer head;
    head.u8(frame.index()).zeros(3);
    std::size_t payload_bytes = 0;
    if (const auto* hello = std::get_if<Hello>(&frame)) {
        head.u8(hello->link).u8(hello->links).u64(hello->session).u64(hello->peer_session);
    } else if (const auto* status = std::get_if<Status>(&frame)) {
        head.u64(status->number).u64(status->echo).u64(status->received_bytes).u8(status->heard_links);
    } else if (const auto* data = std::get_if<Data>(&frame)) {
        head.u64(data->offset);
        payload_bytes = data->payload.size();
    } else if (const auto* end = std::get_if<End>(&frame)) {
        head.u64(end->sent_bytes);
    }
    base::put24(head.view(), 1, head.size() - frame_header_bytes + payload_bytes);
    return head.take();
}

std::optional<Frame> decode_frame(base::Bytes frame) {
    const base::Bytes body = frame.subspan(frame_header_bytes);
    switch (frame[0]) {
        case hello_kind:
            if (body.size() < 18) return std::nullopt;
            return Hello{body[0], body[1], base::be64(body, 2), base::be64(body, 10)};
        case status_kind:
            if (body.size() < 25) return std::nullopt;
            return Status{base::be64(body, 0), base::be64(body, 8), base::be64(body, 16), body[24]};
        case data_kind:
            if (body.size() < 8) return std::nullopt;
            return Data{base::be64(body, 0), body.subspan(8)};
        case end_kind:
            if (body.size() < 8) return std::nullopt;
            return End{base::be64(body, 0)};
        default: return Unknown{};
    }
}

}  // namespace proxy::bond
