#pragma once

#include <map>
#include <set>

#include "stmf/controller/lu_controller.hpp"
#include "stmf/node/lu_index.hpp"

namespace stmf {

// The logical units that a node knows, whichever node serves them.
class LuTable {
public:
    using Map = std::map<base::Guid, LuPtr>;

    explicit LuTable(Node& node) : node_(node) {}

    const Map& all() const { return lus_; }
    // Returns a copy to loop over, for when an LU may be forgotten meanwhile.
    std::vector<LuPtr> snapshot() const;
    std::vector<base::Guid> active() const;
    // Whether an LU is being added, or is on its way to or from this node.
    bool any_is_moving() const;
    // These two return null if there is no such LU.
    LuPtr find(const base::Guid& guid) const;
    LuPtr find_by_path(const std::string& path) const;
    // This is false from the moment that the LU's deletion begins.
    bool contains(const base::Guid& guid) const;
    // Returns those LUs and the other members of their groups, in order of GUID.
    std::vector<LuPtr> with_groups(const std::vector<base::Guid>& guids) const;
    bool group_failed_lately(const base::Guid& guid) const;
    const LuIndex& index() const { return index_; }

    void add(const LuPtr& lu);
    void forget(base::Guid guid);
    void note_record(const lu::Record& record) { index_.put(record); }
    // Shows the LU to this node's hosts or hides it, and lets the peer know. This is not saved.
    void set_online(const LuController& lu, bool online);
    void handle_event_in_all(const alua::Event& event) const;

    // Call this when an LU starts to probe its store.
    void note_probe(const base::Guid& guid) { maybe_probing_.insert(guid); }
    bool have_probes_concluded();

    // These GUIDs belong to LUs that are being added, and are not in the table yet.
    std::set<base::Guid> arriving;

private:
    Node& node_;
    Map lus_;
    LuIndex index_;
    std::set<base::Guid> maybe_probing_;
};

base::Error no_such_lu(const base::Guid& guid);

}  // namespace stmf
