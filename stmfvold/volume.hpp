#pragma once

#include <memory>

#include "stmfvold/drbd/mirror.hpp"
#include "stmfvold/shared/shared_disk.hpp"
#include "stmfvold/system/file_system.hpp"

namespace stmfvold {

// A file system on its storage. Activation goes up that stack, and deactivation comes down it.
class Volume {
public:
    Volume(const Settings& settings, Record record);
    Volume(const Volume&) = delete;
    Volume& operator=(const Volume&) = delete;

    const Storage& storage() const { return *storage_; }
    // These two fail if the volume is of the other kind.
    const drbd::Mirror& mirror() const;
    const shared::SharedDisk& shared_disk() const;

    volume::State inspect() const;
    void start() const;
    void format() const;
    void activate(volume::Permit permit, std::uint64_t resyncs) const;
    void deactivate() const;
    void abandon() const;
    void challenge() const;
    void grow() const;
    void remove(bool wipes) const;

private:
    bool is_frozen() const;
    void undo_activation() const;

    const Record record_;
    const FileSystem file_system_;
    std::unique_ptr<Storage> storage_;
};

}  // namespace stmfvold
