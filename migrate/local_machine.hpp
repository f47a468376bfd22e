#pragma once

#include "migrate/machine.hpp"

namespace migrate {

// The machine on which this process runs.
class LocalMachine final : public Machine {
public:
    base::Result<std::string> read_file(const std::string& path) const override;
    std::vector<std::string> files_matching(const std::string& pattern) const override;
    bool has_store(const std::string& path) const override;
    DeviceIdentity identity_of(const std::string& device) const override;
    std::vector<std::string> addresses() const override;
    std::string user_of(const std::string& path) const override;
};

}  // namespace migrate
