#pragma once

#include <tuple>
#include <variant>

#include "alua/events.hpp"
#include "base/guid.hpp"
#include "scsi/attention.hpp"
#include "scsi/task.hpp"
#include "volume/state.hpp"

// These are the messages between the nodes. A frame holds the message's index in `Message`, and then its fields() in
// order.
//
// So that two releases can pair during an upgrade, add messages only at the end of `Message`, and fields only at the
// end of added_fields(). A reader skips what it does not know, and added fields that a frame lacks keep their defaults.
namespace proxy {

constexpr std::size_t max_frame_bytes = scsi::max_transfer_bytes + (64U << 10);

struct Heartbeat {
    auto fields() { return std::tie(); }
};

// The receiver answers this with Synced once it has dealt with all that came before it.
struct Sync {
    std::uint64_t id = 0;
    // The receiver is also to wait until it has examined its stores and saved its configuration.
    bool settle = false;
    auto fields() { return std::tie(id, settle); }
};

struct Synced {
    std::uint64_t id = 0;
    auto fields() { return std::tie(id); }
};

// Whether the network links of a node's portals work. It is `unknown` if the node has no target online, or if its links
// have only just come back.
enum class PortalLinks : std::uint8_t { unknown, up, lost };

// Describes the sending node as a whole.
struct Profile {
    std::vector<scsi::TargetPort> ports;
    bool has_fence_agent = false;
    // The sender answers a Document whose topic is `request`.
    bool takes_requests = false;
    // The sender drops the link if a Negotiation gives an alua::Cause above this one.
    std::uint8_t last_cause = static_cast<std::uint8_t>(alua::Cause::no_owner);
    bool in_maintenance = false;
    PortalLinks portal_links = PortalLinks::unknown;
    // The sender can open metadata up to this format version.
    std::uint8_t last_record_format = 1;
    auto fields() { return std::tie(ports, has_fence_agent); }
    auto added_fields() {
        return std::tie(takes_requests, last_cause, in_maintenance, portal_links, last_record_format);
    }
    bool operator==(const Profile&) const = default;
};

// Gives the sender's role for a logical unit, and its record of the unit. One is sent for each unit when the link comes
// up, and again after each change.
struct Announcement {
    base::Guid guid;
    alua::AnnouncedRole role = alua::AnnouncedRole::idle;
    std::string record;
    scsi::Notice notice;
    // This says what is wrong with the owner's store, and gives the cure. It is empty if nothing is wrong.
    std::string trouble;
    // Commands are stuck in the owner's store, so the owner cannot hand the unit over.
    bool asks_to_be_replaced = false;
    auto fields() { return std::tie(guid, role, record, notice.attentions, notice.aborts, notice.cause); }
    auto added_fields() { return std::tie(trouble, asks_to_be_replaced); }
};

// Every logical unit has been announced.
struct Listed {
    auto fields() { return std::tie(); }
};

// The sender no longer has this logical unit.
struct Removed {
    base::Guid guid;
    auto fields() { return std::tie(guid); }
};

// One step in handing a logical unit from one node to the other.
struct Negotiation {
    base::Guid guid;
    alua::Step step = alua::Step::request;
    alua::Cause cause = alua::Cause::operator_command;
    std::string why;
    auto fields() { return std::tie(guid, step, cause, why); }
};

// Tells the owner what the standby found at the unit's path. `unknown` asks the owner to save the metadata afresh,
// which a mere copy of the file would not show.
struct SharingReport {
    base::Guid guid;
    alua::Sharing sharing = alua::Sharing::unknown;
    std::string detail;
    // This is from the record that the standby went by, and so tells which of the unit's stores it means.
    std::uint64_t lock_token = 0;
    auto fields() { return std::tie(guid, sharing, detail); }
    auto added_fields() { return std::tie(lock_token); }
};

// Carries text that the layers above exchange, and that the channel does not interpret.
struct Summary {
    std::string text;
    auto fields() { return std::tie(text); }
};

// Asks the owner to run a host's task under the host's own nexus.
struct Forward {
    std::uint64_t id = 0;
    base::Guid guid;
    std::uint64_t epoch = 0;
    scsi::NexusId nexus;
    std::uint16_t relative_port = 0;
    std::uint64_t session = 0;
    scsi::Function function = scsi::Function::command;
    scsi::Cdb cdb{};
    scsi::Data direction = scsi::Data::none;
    std::uint32_t expected_bytes = 0;
    base::ByteVector data;
    auto fields() {
        return std::tie(id, guid, epoch, nexus, relative_port, session, function, cdb, direction, expected_bytes, data);
    }
};

// A task that changes anything runs in two steps. The owner first claims the blocks that it will change, so that no
// later write can overtake it, and sends Prepared. The task runs only on Commit. So a sender that loses the link may
// tell the host to retry at once: the task either never runs, or runs before the retry does.
struct Prepared {
    std::uint64_t id = 0;
    auto fields() { return std::tie(id); }
};

struct Commit {
    std::uint64_t id = 0;
    auto fields() { return std::tie(id); }
};

struct Cancel {
    std::uint64_t id = 0;
    auto fields() { return std::tie(id); }
};

enum class Outcome : std::uint8_t {
    answered,
    // The task has not run, and never will.
    not_run,
    // The link was lost, and the task may have run. This value is never sent.
    lost,
};

struct Reply {
    std::uint64_t id = 0;
    Outcome outcome = Outcome::not_run;
    scsi::Status status = scsi::Status::good;
    base::ByteVector sense;
    std::uint32_t wanted_bytes = 0;
    base::ByteVector data;
    auto fields() { return std::tie(id, outcome, status, sense, wanted_bytes, data); }
};

// This is the owner's first answer to a SharingReport of `unknown`. The owner has saved that the standby may take the
// unit without seeing a lock. Until then the standby does not count on a fence.
struct NoLocksSaved {
    base::Guid guid;
    auto fields() { return std::tie(guid); }
};

// The sender means to make a logical unit of the path that `key` stands for, or no longer does.
struct PathLock {
    std::string key;
    bool is_wanted = false;
    auto fields() { return std::tie(key, is_wanted); }
};

// A receiver skips a document whose topic it does not know.
enum class Topic : std::uint8_t { config_update, request, answer, history_ids, history_events, history_flush };

constexpr std::size_t max_document_part_bytes = 1U << 20;
constexpr std::size_t max_document_bytes = 128U << 20;

// One part of a text that may be longer than a frame. The parts of two documents are never mixed.
struct DocumentPart {
    Topic topic = Topic::config_update;
    bool is_last = true;
    std::string text;

    auto fields() { return std::tie(topic, is_last, text); }
};

// The sender's part in a volume. One is sent for each volume when the link comes up, and again after each change.
struct VolumeReport {
    std::string volume_id;
    volume::Role role = volume::Role::standby;
    // This is unset if the sender cannot find out.
    std::optional<volume::State> state;
    // The sender will take the volume by itself if nobody has it.
    bool is_candidate = false;
    // The sender has the volume by `takeover --force`, and has not been in step with its peer since.
    bool was_forced = false;
    // These name the sender's witness, if it has one, and give the latest epoch that it has seen there.
    std::string witness_id;
    std::uint64_t witness_epoch = 0;
    // These give the cause and the cure, and are empty if all is well. The second says why the sender would not take
    // the volume if the receiver's machine died.
    std::string problem;
    std::string why_no_failover;

    auto fields() {
        return std::tie(volume_id, role, state, is_candidate, was_forced, witness_id, witness_epoch, problem,
                        why_no_failover);
    }
    bool operator==(const VolumeReport&) const = default;
};

// What one node asks of the other about a volume.
enum class VolumeStep : std::uint8_t {
    release,   // The receiver is to unmount the volume, none of whose LUs it serves any more.
    take,      // The receiver is to take the volume and its LUs.
    confirm,   // The receiver is to look afresh whether the mirror is in step, and whether it uses the same witness.
    outdate,   // The receiver is to mark its copy of the mirror as outdated.
    stand_by,  // The receiver is to make sure that it neither uses nor is taking the fenced volume.
};

struct VolumeRequest {
    std::uint64_t id = 0;
    std::string volume_id;
    VolumeStep step = VolumeStep::confirm;
    alua::Cause cause = alua::Cause::operator_command;
    std::string witness_id;

    auto fields() { return std::tie(id, volume_id, step, cause, witness_id); }
};

struct VolumeAnswer {
    std::uint64_t id = 0;
    std::optional<std::string> failure;

    auto fields() { return std::tie(id, failure); }
};

// The owner has locked a store to which it means to move a logical unit. `record` is what that store's metadata holds.
struct DestinationProbe {
    std::string record;

    auto fields() { return std::tie(record); }
};

// Says how the standby would share that store. `no_locks` means only that it does not see the owner's lock.
struct DestinationReport {
    SharingReport found;

    auto fields() { return std::tie(found.guid, found.sharing, found.detail, found.lock_token); }
};

using Message =
    std::variant<Heartbeat, Sync, Synced, Profile, Announcement, Listed, Removed, Negotiation, SharingReport, Summary,
                 Forward, Prepared, Commit, Cancel, Reply, NoLocksSaved, PathLock, DocumentPart, VolumeReport,
                 VolumeRequest, VolumeAnswer, DestinationProbe, DestinationReport>;

base::ByteVector encode(Message message);
// Returns nothing if the frame is malformed. A message of a kind that this release does not know reads as a Heartbeat.
std::optional<Message> decode(base::Bytes frame);

}  // namespace proxy
