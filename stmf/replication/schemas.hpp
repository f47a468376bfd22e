#pragma once

#include "stmf/replication/object_schema.hpp"

namespace stmf {

// All of a node's schemas as one. The framework's own are there from the start, and a transport adds another.
class Schemas {
public:
    Schemas();
    void add(const ObjectSchema& schema) { all_.push_back(&schema); }

    // ObjectSchema explains these.
    ObjectTexts list(const Config& config) const;
    ObjectTexts read(const Config& config, const ObjectKeys& keys) const;
    ObjectChanges changes(const Config& before, const Config& after) const;
    void sort(Config& config) const;
    void leave_pair(Config& config) const;
    bool agree(std::string_view key, const std::optional<std::string>& one,
               const std::optional<std::string>& other) const;
    std::string describe(std::string_view key, const std::optional<std::string>& text) const;

    // A Check may object to some of the changes, once it sees what they make of the configuration.
    using Check = std::function<Obstacles(const Config& changed, const ObjectChanges& made)>;
    // Makes as many of the changes as can be made together, and returns why each of the others was left out.
    Obstacles apply(Config& config, ObjectChanges changes, const Check& check = nullptr) const;

private:
    const ObjectSchema* schema_of(std::string_view key) const;
    Obstacles try_all(Config& config, const ObjectChanges& changes) const;

    std::vector<const ObjectSchema*> all_;
};

}  // namespace stmf
