#pragma once

#include "tests/sim/world/machines.hpp"

namespace sim {

struct Request {
    scsi::Lun lun = 0;
    base::ByteVector cdb;
    base::ByteVector out;
    std::size_t in_bytes = 0;
    scsi::Function function = scsi::Function::command;
    // Whether the host will stop waiting for a node that is frozen.
    bool impatient = false;
};

struct Reply {
    enum class Fate : std::uint8_t { answered, lost, given_up };

    Fate fate = Fate::lost;
    scsi::Status status = scsi::Status::task_aborted;
    std::uint32_t sense = 0;  // 0xKKAAQQ.
    base::ByteVector data;
    const Process* from = nullptr;

    bool good() const { return status == scsi::Status::good; }
    bool is_attention() const { return sense >> 16 == 6; }
    std::string text() const;
};

// A host's sessions with one node, one after another. It does for the framework what the iSCSI layer does.
class Path {
public:
    using Done = std::function<void(const Reply&)>;

    Path(World& world, Machines& machines, std::size_t host, std::size_t node);
    Path(const Path&) = delete;
    Path& operator=(const Path&) = delete;
    ~Path();

    static std::string target_of(std::size_t node);

    // With `abort_after`, the host aborts it then, and waits for it to end.
    void send(const Request& request, std::optional<Duration> abort_after, Done done);
    // The host logs in again. The old session's commands end, without a reply, before it hears of that.
    void replace_session();
    void daemon_ended_sessions(const Daemon& daemon, bool noticed);
    // Impatient commands end at once for the host. The node finds the session closed when it wakes.
    void give_up();

private:
    class Task;
    struct Session;

    void close(Session& session);

    World& world_;
    Machines& machines_;
    std::size_t host_;
    std::size_t node_;
    std::list<Session> sessions_;
};

}  // namespace sim
