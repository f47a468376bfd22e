#pragma once

#include <memory>

#include "stmfvold/drbd/mirror.hpp"
#include "stmfvold/shared/shared_disk.hpp"
#include "stmfvold/site/agent_stack.hpp"
#include "stmfvold/xfs.hpp"

namespace stmfvold {

// A file system on its storage. Activation goes up that stack, and deactivation comes down it.
class Volume {
public:
    Volume(const Settings& settings, Record record);
    Volume(const Volume&) = delete;
    Volume& operator=(const Volume&) = delete;

    const Storage& storage() const { return *storage_; }
    // These four fail if the volume is of another kind.
    const drbd::Mirror& mirror() const;
    const shared::Reservable& reservable() const;
    const Xfs& xfs() const;
    const site::AgentStack& agents() const;

    volume::State inspect() const;
    void start() const;
    void format() const;
    void try_out(bool labels) const;
    void activate(volume::Permit permit, std::uint64_t resyncs) const;
    void deactivate() const;
    void restore() const;
    void abandon() const;
    void challenge() const;
    void grow() const;
    void remove(bool wipes) const;

private:
    bool is_frozen() const;
    void require_new() const;
    // Calls `step`, and deactivates the volume if that fails.
    void finish_activation(const std::function<void()>& step) const;

    const Record record_;
    std::unique_ptr<const Storage> storage_;
    std::unique_ptr<const FileSystem> file_system_;
};

}  // namespace stmfvold
