#pragma once

#include "stmf/replication/object_schema.hpp"

namespace stmfd {

// The iSCSI settings as objects of a joined pair:
//
//   Key                     Text
//   target:NAME             JSON: its alias, authentication and credentials
//   initiator:NAME          JSON: its credentials
//   iscsi-defaults          JSON; the object is absent while the defaults are unchanged
//   node0:KEY, node1:KEY    an object of that node's NodePortals
class IscsiSchema final : public stmf::ObjectSchema {
public:
    bool knows(std::string_view key) const override;
    stmf::ObjectTexts list(const stmf::Config& config) const override;
    stmf::ObjectChanges changes(const stmf::Config& before, const stmf::Config& after) const override;
    stmf::Obstacles apply(stmf::Config& config, const stmf::ObjectChanges& changes) const override;
    void sort(stmf::Config& config) const override;
    void leave_pair(stmf::Config& config) const override;
    std::string describe(std::string_view key, const std::string& text) const override;
};

constexpr const char* iscsi_defaults_key = "iscsi-defaults";
inline std::string target_key(const std::string& name) { return "target:" + name; }
inline std::string initiator_key(const std::string& name) { return "initiator:" + name; }
// Whether the object describes one node, and not the pair.
bool is_node_key(std::string_view key);

}  // namespace stmfd
