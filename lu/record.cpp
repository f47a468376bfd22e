#include "lu/record.hpp"

#include <bit>
#include <nlohmann/json.hpp>

#include "base/strings/json_depth.hpp"

namespace lu {
namespace {

using nlohmann::json;

[[noreturn]] void reject(const std::string& why) { throw json::other_error::create(501, why, nullptr); }

// Each structure names its fields once, for both directions. These names are the stored format.
template <class Visit>
void fields(Visit& visit, Properties& properties) {
    visit("size_bytes", properties.size_bytes);
    visit("block_bytes", properties.block_bytes);
    visit("alias", properties.alias);
    visit("management_url", properties.management_url);
    visit("vendor", properties.vendor);
    visit("product", properties.product);
    visit("serial", properties.serial);
    visit("write_protect", properties.write_protect);
    visit("write_cache_disabled", properties.write_cache_disabled);
    visit("alua", properties.alua);
    visit("peer_access", properties.peer_access);
    visit("group", properties.group);
    visit("preferred_node", properties.preferred_node);
    visit("direct", properties.direct);
    visit.if_set("designators", properties.designators);
    visit.if_set("max_iops", properties.max_iops);
    visit.if_set("max_bytes_per_second", properties.max_bytes_per_second);
}

template <class Visit>
void fields(Visit& visit, Relocation& relocation) {
    visit("stage", relocation.stage);
    visit("id", relocation.id);
    visit("other_meta_file", relocation.other_meta_file);
}

template <class Visit>
void fields(Visit& visit, Modes& modes) {
    visit("write_cache", modes.write_cache);
    visit("descriptor_sense", modes.descriptor_sense);
    visit("software_write_protect", modes.software_write_protect);
}

template <class Visit>
void fields(Visit& visit, Registration& registration) {
    visit("initiator_port", registration.nexus.initiator_port);
    visit("target_port", registration.nexus.target_port);
    visit("key", registration.key);
    visit("holder", registration.holder);
}

template <class Visit>
void fields(Visit& visit, LegacyReservation& legacy) {
    visit("initiator_port", legacy.nexus.initiator_port);
    visit("target_port", legacy.nexus.target_port);
    visit("node", legacy.node);
    visit("session", legacy.session);
}

template <class Visit>
void fields(Visit& visit, Reservations& reservations) {
    visit("generation", reservations.generation);
    visit("aptpl", reservations.persist_through_power_loss);
    visit("registrations", reservations.registrations);
    visit("type", reservations.type);
    visit("legacy", reservations.legacy);
}

template <class Visit>
void fields(Visit& visit, Owner& owner) {
    visit("instance", owner.instance);
    visit("node", owner.node);
    visit("paired", owner.paired);
    visit("epoch", owner.epoch);
    visit("disposition", owner.disposition);
    visit("lock_token", owner.lock_token);
    visit("kernel", owner.kernel);
    visit("store", owner.store);
    visit("store_bytes", owner.store_bytes);
    visit("stopped_cleanly", owner.stopped_cleanly);
    visit("since", owner.since);
    visit("peer", owner.peer);
}

template <class Visit>
void fields(Visit& visit, Geometry& geometry) {
    visit("physical_block_bytes", geometry.physical_block_bytes);
    visit("physical_offset_bytes", geometry.physical_offset_bytes);
    visit("unmap_granule_bytes", geometry.unmap_granule_bytes);
    visit("unmap_offset_bytes", geometry.unmap_offset_bytes);
    visit("rotation_rate", geometry.rotation_rate);
}

template <class Visit>
void fields(Visit& visit, Abilities& abilities) {
    visit("read_only", abilities.read_only);
    visit("always_read_only", abilities.always_read_only);
    visit("unmapping", abilities.unmapping);
}

template <class Visit>
void fields(Visit& visit, Record& record) {
    visit("guid", record.guid);
    visit("sequence", record.sequence);
    visit("path", record.path);
    visit("meta_path", record.meta_path);
    visit("properties", record.properties);
    visit("modes", record.modes);
    visit("saved_modes", record.saved_modes);
    visit("reservations", record.reservations);
    visit("owner", record.owner);
    visit("data_offset", record.data_offset);
    visit("geometry", record.geometry);
    visit("abilities", record.abilities);
    visit.if_set("relocation", record.relocation);
    visit.if_set("unfinished_rollback", record.unfinished_rollback);
}

template <class T>
constexpr bool is_plain = std::is_scalar_v<T> || std::is_same_v<T, std::string>;

// A Saver writes the fields of a structure as the text of a JSON object. It builds no document first, since that would
// take ten times as long, and a takeover saves or sends each LU's record several times.
struct Saver {
    std::string& text;

    template <class T>
    void operator()(std::string_view name, const T& value) {
        if (text.back() != '{') text += ',';
        text.append(1, '"').append(name).append("\":");
        save(value);
    }

    // A record in format 1 has none of the later members, not even as null.
    template <class T>
    void if_set(std::string_view name, const std::optional<T>& value) {
        if (value) (*this)(name, value);
    }

    void save(const base::Guid& guid) { save(guid.text()); }
    void save(const scsi::Designator& designator) { save(designator.text()); }
    void save(bool value) { text += value ? "true" : "false"; }
    void save(const std::string& value) {
        const auto needs_no_escape = [](char letter) {
            return letter >= ' ' && letter <= '~' && letter != '"' && letter != '\\';
        };
        if (std::ranges::all_of(value, needs_no_escape)) {
            text.append(1, '"').append(value) += '"';
        } else {
            text += json(value).dump(-1, ' ', false, json::error_handler_t::replace);
        }
    }
    template <class T>
    void save(const std::optional<T>& value) {
        value ? save(*value) : void(text += "null");
    }
    template <class T>
    void save(const std::vector<T>& values) {
        text += '[';
        for (const T& value : values) {
            if (&value != values.data()) text += ',';
            save(value);
        }
        text += ']';
    }
    template <class T>
    void save(const T& value) {
        if constexpr (std::is_scalar_v<T>) {
            text += std::to_string(static_cast<std::uint64_t>(value));
        } else {
            text += '{';
            // The lists of fields serve the Loader too, so they take no constant.
            fields(*this, const_cast<T&>(value));
            text += '}';
        }
    }
};

// A Loader fills the fields of a structure from a JSON object, and rejects values that do not fit.
struct Loader {
    const json& object;

    template <class T>
    void operator()(const char* name, T& value) {
        load(object.at(name), value);
    }
    template <class T>
    void operator()(const char* name, std::optional<T>& value) {
        const auto member = object.find(name);
        if (member != object.end() && !member->is_null()) load(*member, value.emplace());
    }

    template <class T>
    void if_set(const char* name, std::optional<T>& value) {
        (*this)(name, value);
    }

    static void load(const json& from, scsi::Designator& designator) {
        const auto parsed = scsi::Designator::parse(from.get<std::string>());
        if (!parsed) reject("a designator is malformed");
        designator = *parsed;
    }
    static void load(const json& from, base::Guid& guid) {
        const auto parsed = base::Guid::parse(from.get<std::string>());
        if (!parsed) reject("the GUID is not 32 hexadecimal digits");
        guid = *parsed;
    }
    template <class T>
    static void load(const json& from, std::vector<T>& values) {
        for (const json& item : from.get_ref<const json::array_t&>()) load(item, values.emplace_back());
    }
    template <class T>
    static void load(const json& from, T& value) {
        if constexpr (is_plain<T>) {
            // A number that is not whole is rejected first, because converting one that does not fit is undefined.
            if (from.is_number_float()) reject("a number is not whole");
            if (from.is_number_integer() && !from.is_number_unsigned() && from < 0) reject("a number is negative");
            from.get_to(value);
            if (json(value) != from) reject("a number is out of range");
        } else {
            Loader inner{from};
            fields(inner, value);
        }
    }
};

bool is_consistent(const Reservations& reservations) {
    const auto& all = reservations.registrations;
    const auto holders = std::count_if(all.begin(), all.end(), [](const Registration& one) { return one.holder; });
    if (all.size() > max_registrations) return false;
    if (!reservations.type) return holders == 0;
    if (!reservation_type(static_cast<unsigned>(*reservations.type))) return false;
    return held_by_all_registrants(*reservations.type) ? holders == 0 && !all.empty() : holders == 1;
}

void check(const Record& record) {
    const Properties& properties = record.properties;
    if (const auto valid = validate(properties); !valid) reject(valid.error().message);
    if (properties.alua < scsi::AluaMode::implicit_only || properties.alua > scsi::AluaMode::both ||
        properties.peer_access > scsi::PeerAccess::non_optimized || record.owner.node > 1 ||
        record.owner.disposition > Disposition::lost_writes ||
        record.store_abilities().unmapping > Unmapping::frees_nothing ||
        (record.relocation && record.relocation->stage > Relocation::Stage::left)) {
        reject("a setting has an unknown value");
    }
    if (const auto& geometry = record.geometry;
        geometry && (!std::has_single_bit(geometry->physical_block_bytes) || geometry->unmap_granule_bytes == 0)) {
        reject("the geometry is impossible");
    }
    if (record.data_offset.value_or(0) > max_data_offset) reject("the data starts too far into the store");
    if (!is_consistent(record.reservations)) reject("the reservations contradict each other");
}

}  // namespace

void to_json(json& json, const Record& record) { json = json::parse(encode(record)); }

void from_json(const json& json, Record& record) {
    record = {};
    Loader::load(json, record);
    check(record);
}

std::string encode(const Record& record) {
    constexpr std::size_t usual_bytes = 1536;
    std::string text;
    text.reserve(usual_bytes);
    Saver{text}.save(record);
    return text;
}

base::Result<Record> decode_record(std::string_view text, const Record* likely) {
    return likely != nullptr && encode(*likely) == text ? *likely : decode_record(text);
}

base::Result<Record> decode_record(std::string_view text) {
    try {
        if (base::is_too_deep(text)) reject("it is nested too deeply");
        return json::parse(text).get<Record>();
    } catch (const json::exception& failure) {
        return base::Error{base::Errc::damaged, failure.what()};
    }
}

}  // namespace lu
