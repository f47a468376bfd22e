#pragma once

#include <memory>
#include <string>

#include "base/async/loop.hpp"
#include "scsi/task.hpp"

// All that a transport knows of the framework.
namespace stmf {

struct Login {
    std::string initiator;       // The name that host groups hold.
    std::string initiator_port;  // For iSCSI, NAME,i,0xISID.
    std::string initiator_alias;
    std::string target;          // The name that target groups hold.
    std::uint16_t port_tag = 1;  // Which of the target's ports: for iSCSI, the portal group tag.
    std::string local_address;   // The address of this node to which the host has connected.
    std::string remote_address;
};

// An I_T nexus. Every call, and its destruction, is made on the loop that it was opened on.
// Destroying it is the loss of the nexus: do so only once every task submitted has completed.
class Nexus {
public:
    virtual ~Nexus() = default;

    // Call as soon as a command is received, before its data is: from here on a reset or a preemption
    // through another nexus aborts it, and it completes with TASK ABORTED once it is submitted.
    virtual void arrived(scsi::Task& task) = 0;
    // Runs a task whose data-out is all there. A write that expects more than scsi::max_transfer_bytes
    // is submitted without data, and refused.
    virtual void submit(scsi::Task& task) = 0;
    // Hurries a submitted task to its completion, which may come inside this call. It has then either
    // taken effect or never will.
    virtual void cancel(scsi::Task& task) = 0;
    virtual bool has_lun(scsi::Lun lun) = 0;
};

// Safe to call from any loop.
class Ports {
public:
    virtual ~Ports() = default;

    // Whether discovery names the target to the host. One that knows the name may still log in, and finds no LUN:
    // a refusal would be final for Linux, and a permanent loss of the device for ESXi.
    virtual bool may_discover(const std::string& initiator, const std::string& target) const = 0;
    // Null if there is no such port.
    virtual std::unique_ptr<Nexus> open_nexus(const Login& login, base::Loop& loop) = 0;
};

}  // namespace stmf
