#pragma once

#include "stmf/replication/object_schema.hpp"

namespace stmf {

// Presents each volume as the object "volume:NAME", and the pair's witness as "witness".
class VolumeSchema final : public ObjectSchema {
public:
    bool knows(std::string_view key) const override;
    ObjectTexts list(const Config& config) const override;
    ObjectChanges changes(const Config& before, const Config& after) const override;
    Obstacles apply(Config& config, const ObjectChanges& changes) const override;
    void sort(Config& /*config*/) const override {}
    void leave_pair(Config& config) const override { config.witness.reset(); }
    std::string describe(std::string_view key, const std::string& text) const override;
};

}  // namespace stmf
