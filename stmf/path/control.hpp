#pragma once

#include "proxy/forwarder.hpp"
#include "stmf/path/catalog.hpp"

namespace stmf {

// What a command needs done on the control loop. Only loop() and catalog() may be called from elsewhere.
class Control {
public:
    virtual ~Control() = default;

    virtual base::Loop& loop() = 0;
    virtual Catalog& catalog() = 0;
    virtual proxy::Forwarder& forwarder() = 0;

    // Saves a change and tells both nodes' hosts. The caller has the unit's gate to itself, and leaves it to us.
    virtual void commit(Unit& unit, lu::Change change, base::Done<> done) = 0;
    // SET TARGET PORT GROUPS from `sender`.
    virtual void move(const base::Guid& guid, bool here, const scsi::NexusId& sender, base::Done<> done) = 0;
    virtual void store_failed(const base::Guid& guid) = 0;
};

}  // namespace stmf
