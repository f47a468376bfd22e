#pragma once

#include <map>
#include <mutex>
#include <optional>
#include <vector>

#include "stmfvold/record.hpp"

namespace stmfvold {

// The records, each in a file of its own. Any thread may use it, but only one at a time may change a given record.
class RecordStore {
public:
    explicit RecordStore(std::string folder);

    // Fails if the volume's file could not be read, since that volume must not be taken for an unknown one.
    std::optional<Record> find(const std::string& name) const;
    std::vector<Record> all() const;
    void save(const Record& record);
    void remove(const std::string& name);

private:
    std::string path_of(const std::string& name) const;

    const std::string folder_;
    mutable std::mutex mutex_;
    std::map<std::string, Record> records_;
    std::map<std::string, std::string> damage_;
};

}  // namespace stmfvold
