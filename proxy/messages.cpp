#include "proxy/messages.hpp"

#include "base/strings/input.hpp"

namespace proxy {
namespace {

auto fields_of(scsi::NexusId& nexus) { return std::tie(nexus.initiator_port, nexus.target_port); }
auto fields_of(scsi::TargetPort& port) { return std::tie(port.name, port.relative_id); }
auto fields_of(scsi::Notice::Addressed& addressed) { return std::tie(addressed.to, addressed.attention); }
auto fields_of(base::Guid& guid) { return std::tie(guid.bytes); }
auto fields_of(volume::MirrorState& mirror) {
    return std::tie(mirror.is_primary, mirror.peer_is_primary, mirror.disk, mirror.peer_disk, mirror.replication,
                    mirror.is_frozen, mirror.has_split_brain, mirror.resyncs, mirror.resync_permille);
}
auto fields_of(volume::SharedState& shared) {
    return std::tie(shared.holder, shared.is_registered, shared.is_challenged);
}
auto fields_of(volume::State& state) {
    return std::tie(state.is_mounted, state.is_broken, state.size_bytes, state.free_bytes, state.mirror, state.shared);
}
template <class T>
auto fields_of(T& message) {
    return message.fields();
}

template <class T>
auto added_fields_of(T& message) {
    if constexpr (requires { message.added_fields(); }) {
        return message.added_fields();
    } else {
        return std::tie();
    }
}

constexpr bool is_known(alua::AnnouncedRole value) { return value <= alua::AnnouncedRole::released; }
constexpr bool is_known(alua::Step value) { return value <= alua::Step::decline; }
constexpr bool is_known(alua::Cause value) { return value <= alua::last_cause; }
constexpr bool is_known(alua::Sharing value) { return value <= alua::Sharing::different; }
constexpr bool is_known(scsi::Attention value) {
    return static_cast<std::size_t>(value) < scsi::attention_senses.size();
}
constexpr bool is_known(scsi::Function value) { return value <= scsi::Function::nexus_loss; }
constexpr bool is_known(scsi::Data value) { return value <= scsi::Data::out; }
constexpr bool is_known(scsi::Status) { return true; }
constexpr bool is_known(Topic) { return true; }
constexpr bool is_known(PortalLinks) { return true; }
constexpr bool is_known(VolumeStep value) { return value <= VolumeStep::stand_by; }
constexpr bool is_known(volume::Role value) { return value <= volume::Role::releasing; }
constexpr bool is_known(volume::Disk value) { return value <= volume::Disk::up_to_date; }
constexpr bool is_known(volume::Replication value) { return value <= volume::Replication::sync_target; }
constexpr bool is_known(volume::Holder value) { return value <= volume::Holder::unknown; }
constexpr bool is_known(Outcome value) { return value <= Outcome::not_run; }

// The names of ports are saved, and are reported to hosts in fields with a length of one byte.
bool is_port_name(const std::string& name) { return name.size() < 252 && base::is_utf8(name); }
bool is_valid(const scsi::NexusId& nexus) {
    return is_port_name(nexus.initiator_port) && is_port_name(nexus.target_port);
}
bool is_valid(const scsi::TargetPort& port) { return is_port_name(port.name); }
bool is_valid(const auto& /*anything*/) { return true; }

// Writes the fields of a message. Numbers are big-endian, and texts, lists and optional values follow a 32-bit count.
struct Encoder {
    base::Writer out;

    void put(std::string& text) { out.u32(text.size()).text(text); }
    void put(base::ByteVector& bytes) { out.u32(bytes.size()).bytes(bytes); }
    void put(std::array<std::uint8_t, 16>& bytes) { out.bytes(bytes); }
    template <class T>
    void put(std::vector<T>& items) {
        out.u32(items.size());
        for (T& item : items) put(item);
    }
    template <class T>
    void put(std::optional<T>& item) {
        out.u32(item ? 1 : 0);
        if (item) put(*item);
    }
    template <class T>
    void put(T& value) {
        if constexpr (std::is_scalar_v<T>) {
            out.zeros(sizeof(T));
            base::store_be<sizeof(T)>(out.view(), out.size() - sizeof(T), static_cast<std::uint64_t>(value));
        } else {
            std::apply([this](auto&... field) { (this->put(field), ...); }, fields_of(value));
        }
    }
};

// Reads what Encoder writes. After the first fault it sets `malformed`, and takes no more bytes.
struct Decoder {
    base::Bytes rest;
    bool malformed = false;

    base::Bytes take(std::size_t count) {
        malformed |= count > rest.size();
        if (malformed) return {};
        return std::exchange(rest, rest.subspan(count)).first(count);
    }
    std::uint32_t count() {
        std::uint32_t number = 0;
        get(number);
        return number;
    }

    void get(std::string& text) { text = base::text_of(take(count())); }
    void get(base::ByteVector& bytes) {
        const base::Bytes taken = take(count());
        bytes.assign(taken.begin(), taken.end());
    }
    void get(std::array<std::uint8_t, 16>& bytes) {
        const base::Bytes taken = take(bytes.size());
        std::copy(taken.begin(), taken.end(), bytes.begin());
    }
    template <class T>
    void get(std::vector<T>& items) {
        for (std::uint32_t left = count(); left != 0 && !malformed; --left) get(items.emplace_back());
    }
    template <class T>
    void get(std::optional<T>& item) {
        if (count() != 0) get(item.emplace());
    }
    template <class T>
    void get(T& value) {
        if constexpr (std::is_scalar_v<T>) {
            const base::Bytes taken = take(sizeof(T));
            if (!malformed) value = base::load_be<T>(taken, 0);
            if constexpr (std::is_enum_v<T>) malformed |= !is_known(value);
        } else {
            std::apply([this](auto&... field) { (this->get(field), ...); }, fields_of(value));
            malformed |= !is_valid(value);
        }
    }
};

template <std::size_t Kind = 0>
Message blank_of_kind(std::size_t kind) {
    if constexpr (Kind == std::variant_size_v<Message>) {
        return Heartbeat{};
    } else {
        return kind == Kind ? Message(std::in_place_index<Kind>) : blank_of_kind<Kind + 1>(kind);
    }
}

}  // namespace

base::ByteVector encode(Message message) {
    Encoder encoder;
    encoder.out.u8(message.index());
    std::visit(
        [&](auto& one) {
            encoder.put(one);
            std::apply([&](auto&... field) { (encoder.put(field), ...); }, added_fields_of(one));
        },
        message);
    return encoder.out.take();
}

std::optional<Message> decode(base::Bytes frame) {
    if (frame.empty()) return std::nullopt;
    Message message = blank_of_kind(frame[0]);
    Decoder decoder{frame.subspan(1)};
    std::visit(
        [&](auto& one) {
            decoder.get(one);
            std::apply([&](auto&... field) { ((decoder.rest.empty() ? void() : decoder.get(field)), ...); },
                       added_fields_of(one));
        },
        message);
    if (decoder.malformed) return std::nullopt;
    return message;
}

}  // namespace proxy
