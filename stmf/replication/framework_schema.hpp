#pragma once

#include "stmf/config/groups.hpp"
#include "stmf/replication/object_schema.hpp"

namespace stmf {

// The framework's objects:
//
//   Key                                 Text
//   host-group:NAME, target-group:NAME  empty
//   hg-member:HOST, tg-member:TARGET    the name of its group
//   view:GUID:HOSTS:TARGETS             its LUN, a space, and its entry number
//   defaults                            JSON; the object is absent while the defaults are unchanged
//
// HOSTS and TARGETS are the names of groups, or * for all. Within them, % and : are written as %25 and %3A.
class FrameworkSchema final : public ObjectSchema {
public:
    bool knows(std::string_view key) const override;
    ObjectTexts list(const Config& config) const override;
    ObjectTexts read(const Config& config, const ObjectKeys& keys) const override;
    ObjectChanges changes(const Config& before, const Config& after) const override;
    Obstacles apply(Config& config, const ObjectChanges& changes) const override;
    void sort(Config& config) const override;
    bool agree(std::string_view key, const std::string& one, const std::string& other) const override;
    std::string describe(std::string_view key, const std::string& text) const override;
};

constexpr const char* defaults_key = "defaults";
std::string group_key(GroupKind kind, const std::string& name);
std::string member_key(GroupKind kind, const std::string& member);

}  // namespace stmf
