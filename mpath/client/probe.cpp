#include "mpath/client/probe.hpp"

#include <fmt/core.h>

namespace mpath {
namespace {

enum Page { standard, identification, capacity_16, capacity_10, mode, limits, provisioning, page_count };

struct Answers {
    std::array<wire::Reply, page_count> replies;
    std::array<base::ByteVector, page_count> data;
    std::size_t awaited = page_count;
    base::Done<UnitFacts> done;
};

Result<UnitFacts> facts_from(const Answers& answers, std::uint16_t lun) {
    const auto& [replies, data, awaited, done] = answers;
    const auto passing = [](const wire::Reply& reply) {
        return !reply.good() && !reply.is_illegal_request() && reply.status != scsi::Status::reservation_conflict;
    };
    for (const wire::Reply& reply : {replies[standard], replies[identification]}) {
        if (passing(reply)) return Error{Errc::failed, "INQUIRY failed: " + reply.text()};
    }
    const auto inquiry = wire::parse_inquiry(data[standard]);
    if (!inquiry || !inquiry->is_disk) {
        return Error{Errc::not_found,
                     fmt::format("there is no disk at LUN {} for this initiator; check the target's views", lun)};
    }
    const auto identity = wire::parse_identification(data[identification]);
    if (!identity)
        return Error{Errc::damaged, "the disk has no identifier in VPD page 83h, so its paths cannot be matched"};

    UnitFacts facts{*inquiry, *identity};
    // A page that is missing only for now must not pass for one that the disk lacks.
    if (std::any_of(replies.begin(), replies.end(), passing)) return facts;
    facts.medium = wire::parse_medium(data[replies[capacity_16].good() ? capacity_16 : capacity_10], data[mode],
                                      data[limits], data[provisioning]);
    if (!facts.medium) return Error{Errc::damaged, "the disk reports no usable capacity or block size"};
    return facts;
}

}  // namespace

void probe(Session& session, std::uint16_t lun, base::Done<UnitFacts> done) {
    const std::array<wire::Command, page_count> commands{
        wire::inquiry(),    wire::vpd(0x83), wire::read_capacity_16(), wire::read_capacity_10(),
        wire::mode_pages(), wire::vpd(0xB0), wire::vpd(0xB2)};
    const auto answers = std::make_shared<Answers>();
    answers->done = std::move(done);
    for (std::size_t page = 0; page < page_count; ++page) {
        session.ask(lun, commands[page], [answers, page, lun](const wire::Reply& reply, base::Bytes data) {
            answers->replies[page] = reply;
            answers->data[page].assign(data.begin(), data.end());
            if (--answers->awaited == 0) answers->done(facts_from(*answers, lun));
        });
    }
}

DiskReport report_of(const UnitFacts& unit, std::uint64_t bytes) {
    return {.id = unit.identification.unit,
            .vendor = unit.inquiry.vendor,
            .product = unit.inquiry.product,
            .revision = unit.inquiry.revision,
            .bytes = bytes,
            .implicit_alua = unit.inquiry.implicit_alua,
            .explicit_alua = unit.inquiry.explicit_alua,
            .lu_group = unit.identification.lu_group};
}

const PortGroup* own_group(const UnitFacts& facts, const std::vector<PortGroup>& groups) {
    const wire::Identification& port = facts.identification;
    for (const PortGroup& group : groups) {
        const bool lists_port = std::count(group.ports.begin(), group.ports.end(), port.relative_port) > 0;
        if (port.port_group ? port.port_group == group.id : lists_port) return &group;
    }
    return nullptr;
}

}  // namespace mpath
