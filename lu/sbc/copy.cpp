#include "lu/sbc/copy.hpp"

#include <bit>
#include <deque>

#include "lu/limits.hpp"
#include "lu/sbc/range.hpp"
#include "scsi/reply.hpp"

namespace lu {
namespace {

namespace sense = scsi::sense;

constexpr std::size_t list_header_bytes = 16;
constexpr std::size_t target_bytes = 32;
constexpr std::size_t segment_bytes = 28;
constexpr std::size_t max_descriptor_list_bytes = 1024;
constexpr std::uint8_t block_to_block = 0x02;
constexpr std::uint8_t by_identification = 0xE4;

// Parses an identification descriptor (SPC-4, 6.4.5.6). The result is unset if it cannot name one of our LUs.
scsi::Result<std::optional<CopyPlan::Unit>> parse_target(base::Bytes descriptor) {
    if (descriptor[0] != by_identification) return sense::unsupported_copy_target;
    const bool is_disk = (descriptor[1] & 0x3F) == 0;  // The NUL bit is clear, and the device type is a disk.
    const base::Bytes name = descriptor.subspan(8, std::min<std::size_t>(descriptor[7], 20));
    // The association, which is in the same byte as the type, is 0 for a logical unit.
    const scsi::Designator designator{static_cast<scsi::Designator::Type>(descriptor[5] & 0x3F),
                                      {name.begin(), name.end()}};
    if (!is_disk || !designator.is_binary() || name.empty()) return std::optional<CopyPlan::Unit>();
    return std::optional(CopyPlan::Unit{scsi::guid_for({&designator, 1}), base::be24(descriptor, 29)});
}

using Targets = std::vector<std::optional<CopyPlan::Unit>>;

scsi::Result<std::size_t> use_target(CopyPlan& plan, const Targets& targets, std::size_t index, bool written) {
    if (index >= targets.size() || !targets[index]) return sense::copy_target_unreachable;
    auto unit = std::find_if(plan.units.begin(), plan.units.end(),
                             [&](const CopyPlan::Unit& known) { return known.guid == targets[index]->guid; });
    if (unit == plan.units.end()) unit = plan.units.insert(unit, *targets[index]);
    if (unit->block_bytes != targets[index]->block_bytes) return sense::invalid_field_in_parameters;
    unit->written |= written;
    return static_cast<std::size_t>(unit - plan.units.begin());
}

// SPC-4, 6.4.6.5 defines the segment descriptor for a copy from block device to block device.
scsi::Result<> parse_segments(base::Bytes list, const Targets& targets, CopyPlan& plan) {
    if (list.size() > max_copy_segments * segment_bytes) return sense::too_many_copy_segments;
    for (; !list.empty(); list = list.subspan(segment_bytes)) {
        if (list[0] != block_to_block) return sense::unsupported_copy_segment;
        if (list.size() < segment_bytes) return sense::parameter_list_length;
        if (base::be16(list, 2) != segment_bytes - 4) return sense::invalid_field_in_parameters;
        const auto source = use_target(plan, targets, base::be16(list, 4), false);
        if (!source) return source.error();
        const auto destination = use_target(plan, targets, base::be16(list, 6), true);
        if (!destination) return destination.error();
        plan.segments.push_back({*source, *destination, base::be64(list, 12), base::be64(list, 20),
                                 base::be16(list, 10), base::bit(list[1], 1)});
    }
    return {};
}

struct Move {
    Store* source;
    Store* destination;
    std::uint64_t from;
    std::uint64_t to;
    std::uint64_t bytes;
};

// Nothing is copied unless every segment is valid.
scsi::Result<std::vector<Move>> moves_of(const CopyPlan& plan, const std::vector<Medium>& media) {
    for (std::size_t i = 0; i < media.size(); ++i) {
        const std::uint32_t believed = plan.units[i].block_bytes;
        if (believed != 0 && believed != media[i].record->properties.block_bytes) {
            return sense::invalid_field_in_parameters;
        }
        if (const auto writable = check_writable(*media[i].record); plan.units[i].written && !writable) {
            return writable.error();
        }
    }
    std::vector<Move> moves;
    for (const CopyPlan::Segment& segment : plan.segments) {
        const Medium& source = media[segment.source];
        const Medium& destination = media[segment.destination];
        const std::uint32_t source_block = source.record->properties.block_bytes;
        const std::uint32_t destination_block = destination.record->properties.block_bytes;
        const std::uint64_t bytes =
            std::uint64_t{segment.blocks} * (segment.counts_destination_blocks ? destination_block : source_block);
        if (bytes > max_copy_segment_bytes || bytes % source_block != 0 || bytes % destination_block != 0) {
            return sense::invalid_field_in_parameters;
        }
        const auto from = extent_of({segment.source_block, bytes / source_block}, *source.record);
        const auto to = extent_of({segment.destination_block, bytes / destination_block}, *destination.record);
        if (!from || !to) return sense::copy_aborted;
        moves.push_back({source.store, destination.store, from->offset, to->offset, bytes});
    }
    return moves;
}

// A Copy runs the segments on a worker, and then flushes each destination whose write cache is off.
class Copy : public std::enable_shared_from_this<Copy> {
public:
    Copy(base::Loop& loop, std::function<void(scsi::Result<>)> done) : loop_(loop), done_(std::move(done)) {}

    void will_write(Medium medium) {
        Flush& flush = flushes_.emplace_back();
        flush.store = medium.store;
        flush.kind = Io::Kind::flush;
        flush.loop = &loop_;
        flush.durable = !medium.record->write_cache();
        medium.store->prepare(flush);
    }

    void start(std::vector<Move> moves) {
        base::Workers& workers = moves.front().destination->workers();
        workers.run(
            loop_,
            [moves = std::move(moves)] {
                for (const Move& move : moves) {
                    const Fault fault = move.destination->copy_from(*move.source, move.from, move.to, move.bytes);
                    if (fault != Fault::none) return fault;
                }
                return Fault::none;
            },
            [self = shared_from_this()](Fault fault) { self->flush_next(fault); });
    }

private:
    struct Flush final : Io {
        void done() override { std::exchange(copy, nullptr)->flush_next(fault); }

        Store* store = nullptr;
        std::shared_ptr<Copy> copy;
    };

    void flush_next(Fault fault) {
        while (fault == Fault::none && flushed_ < flushes_.size()) {
            Flush& flush = flushes_[flushed_++];
            if (!flush.durable) continue;
            flush.copy = shared_from_this();
            return flush.store->submit(flush);
        }
        done_(result_of(fault));
    }

    base::Loop& loop_;
    std::function<void(scsi::Result<>)> done_;
    std::deque<Flush> flushes_;
    std::size_t flushed_ = 0;
};

}  // namespace

bool can_be_named_in_copy(const Properties& properties) {
    return !properties.designators || std::ranges::any_of(*properties.designators, &scsi::Designator::is_binary);
}

// SPC-4, 6.4.2 defines the parameter list of EXTENDED COPY (LID1).
scsi::Result<CopyPlan> parse_copy(scsi::Task& task) {
    const auto parameters = scsi::parameter_list(task, base::be32(task.cdb, 10));
    if (!parameters) return parameters.error();
    CopyPlan plan;
    if (parameters->empty()) return plan;
    if (parameters->size() < list_header_bytes) return sense::parameter_list_length;

    const base::Bytes header = *parameters;
    const unsigned list_id_usage = header[1] >> 3 & 3;
    const std::size_t targets_length = base::be16(header, 2);
    const std::size_t segments_length = base::be32(header, 8);
    const std::size_t inline_length = base::be32(header, 12);
    if (list_header_bytes + targets_length + segments_length + inline_length > parameters->size() ||
        targets_length + segments_length > max_descriptor_list_bytes) {
        return sense::parameter_list_length;
    }
    if (list_id_usage == 1 || (list_id_usage == 3 && header[0] != 0) || inline_length != 0 ||
        targets_length % target_bytes != 0) {
        return sense::invalid_field_in_parameters;
    }
    if (targets_length > max_copy_targets * target_bytes) return sense::too_many_copy_targets;
    if (list_id_usage == 0) plan.list_id = header[0];

    Targets targets;
    for (std::size_t at = 0; at < targets_length; at += target_bytes) {
        const auto target = parse_target(parameters->subspan(list_header_bytes + at, target_bytes));
        if (!target) return target.error();
        targets.push_back(*target);
    }
    const auto parsed =
        parse_segments(parameters->subspan(list_header_bytes + targets_length, segments_length), targets, plan);
    if (!parsed) return parsed.error();
    return plan;
}

void run_copy(CopyPlan plan, std::vector<Medium> media, base::Loop& loop, std::function<void(scsi::Result<>)> done) {
    auto moves = moves_of(plan, media);
    if (!moves) return done(moves.error());
    if (moves->empty()) return done({});
    const auto copy = std::make_shared<Copy>(loop, std::move(done));
    for (std::size_t i = 0; i < media.size(); ++i) {
        if (plan.units[i].written) copy->will_write(media[i]);
    }
    copy->start(std::move(*moves));
}

// SPC-4, 6.22 defines RECEIVE COPY OPERATING PARAMETERS.
base::ByteVector copy_parameters(const scsi::Cdb& cdb, const Record& record) {
    constexpr std::uint8_t takes_no_list_id = 0x01;  // This is the SNLID bit.
    base::Writer data;
    data.u32(0).u8(takes_no_list_id).zeros(3).u16(max_copy_targets).u16(max_copy_segments);
    data.u32(max_descriptor_list_bytes).u32(max_copy_segment_bytes);
    data.zeros(14);  // Inline data, held data and stream devices are not supported.
    data.u16(1).u8(1).u8(static_cast<unsigned>(std::countr_zero(record.properties.block_bytes))).zeros(5);
    data.u8(2).u8(block_to_block).u8(by_identification);
    base::put32(data.view(), 0, data.size() - 4);
    return scsi::allocated(data.take(), base::be32(cdb, 10));
}

// SPC-4, 6.25 defines RECEIVE COPY STATUS (LID1).
scsi::Result<base::ByteVector> copy_status(const scsi::Cdb& cdb, const std::optional<CopyResults>& held) {
    if (!held || held->list_id != cdb[2]) return sense::invalid_field_in_cdb(2);
    base::Writer data;
    data.u32(8).u8(held->failed ? 2 : 1).u16(held->segments).u8(0).u32(held->bytes);
    return scsi::allocated(data.take(), base::be32(cdb, 10));
}

}  // namespace lu
