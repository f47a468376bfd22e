#pragma once

#include <string>
#include <vector>

#include "base/result.hpp"

namespace migrate {

struct DeviceIdentity {
    std::string vendor;
    std::string product;
    std::string serial;
    std::uint64_t block_bytes = 0;
};

// What a configuration file leaves to the machine that it is on. By itself, this is a machine that has nothing.
class Machine {
public:
    virtual ~Machine() = default;

    virtual base::Result<std::string> read_file(const std::string& path) const {
        return base::Error{base::Errc::not_found, path + " does not exist"};
    }
    // Returns, in order, the files that the pattern matches, and those in the folders that it matches.
    virtual std::vector<std::string> files_matching(const std::string& /*pattern*/) const { return {}; }
    virtual bool has_store(const std::string& /*path*/) const { return false; }
    // What is not known is empty.
    virtual DeviceIdentity identity_of(const std::string& /*device*/) const { return {}; }
    virtual std::vector<std::string> addresses() const { return {}; }
    // Returns a clause such as "tgtd (pid 712) has it open", or an empty one if nothing is seen to use the store.
    virtual std::string user_of(const std::string& /*path*/) const { return {}; }
};

}  // namespace migrate
