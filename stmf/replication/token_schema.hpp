#pragma once

#include "stmf/replication/object_schema.hpp"

namespace stmf {

// Presents each token as the object "token:NAME", and each folder that tokens may use as "allowed-folder:PATH".
class TokenSchema final : public ObjectSchema {
public:
    bool knows(std::string_view key) const override;
    ObjectTexts list(const Config& config) const override;
    ObjectChanges changes(const Config& before, const Config& after) const override;
    Obstacles apply(Config& config, const ObjectChanges& changes) const override;
    void sort(Config& /*config*/) const override {}
    std::string describe(std::string_view key, const std::string& text) const override;
};

std::string token_key(const std::string& name);
std::string allowed_folder_key(const std::string& folder);

}  // namespace stmf
