#pragma once

#include <functional>
#include <memory>

#include "stmfvold/drbd/resource.hpp"
#include "stmfvold/storage.hpp"

namespace stmfvold::drbd {

// A disk on each node, which DRBD keeps alike. This has the rules for when each of DRBD's steps is safe.
class Mirror final : public DeviceStorage {
public:
    Mirror(const Settings& settings, const Record& record);

    bool is_on(const BlockDevice& disk) const override;
    std::string device() const override { return resource_->device(); }
    void inspect(volume::State& state) const override { state.mirror = this->state(); }
    void start() const override;
    void remove(bool wipes) const override;
    void await_peer() const override;
    void acquire_blank() const override;
    void acquire(volume::Permit permit, std::uint64_t resyncs) const override;
    void release() const override;
    void abandon() const override;
    bool remove_dead_holders() const override;
    void grow() const override;

    volume::MirrorState state() const;
    // Makes a blank disk this node's copy, which is inconsistent at first.
    void add_disk(const BlockDevice& disk) const;
    // The next start() connects with the record's addresses.
    void disconnect() const;
    // Lets a peer that is primary go on alone, with no need for proof. This is for a machine that is shutting down.
    void leave_primary() const;
    // The grant is withdrawn as soon as `is_wanted` returns false.
    void grant(const std::function<bool()>& is_wanted) const;
    void outdate() const;
    void discard_changes() const;

private:
    // Returns this node's disk, if it is there and is the very one that was recorded.
    std::optional<BlockDevice> find_disk() const;
    void bring_up() const;
    void attach_if_needed() const;
    void connect_if_alone() const;
    void check_permit(volume::Permit permit, std::uint64_t resyncs) const;
    void check_settings() const;
    void call_handler_again() const;

    const Record& record_;
    const RunFiles files_;
    const std::unique_ptr<const Resource> resource_;
};

}  // namespace stmfvold::drbd
