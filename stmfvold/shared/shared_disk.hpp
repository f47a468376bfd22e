#pragma once

#include <functional>

#include "stmfvold/record.hpp"
#include "stmfvold/shared/reservable.hpp"
#include "stmfvold/shared/scsi_paths.hpp"
#include "stmfvold/storage.hpp"

namespace stmfvold::shared {

// One disk that both nodes reach. Its reservation says which of them may write.
class SharedDisk final : public DeviceStorage, public Reservable {
public:
    SharedDisk(const Record& record, KnownDisk known);

    // Returns the disk's WWID. It fails unless a reservation on this device can keep two nodes apart.
    static std::string identify(const BlockDevice& disk);
    static bool is_reserved(const BlockDevice& disk);

    bool is_on(const BlockDevice& disk) const override { return find_disk() == disk; }
    std::string device() const override { return disk().path(); }
    void inspect(volume::State& state) const override;
    void remove(bool wipes) const override;
    void acquire_blank() const override;
    void acquire(volume::Permit permit, std::uint64_t resyncs) const override;
    void release() const override;
    void grow() const override;
    void challenge() const override;
    void defend() const override;

private:
    // Returns the disk, if it is there and is the very one that was recorded.
    std::optional<BlockDevice> find_disk() const;
    BlockDevice disk() const;
    void change(const std::function<void(const ScsiPaths&)>& commands) const;
    void take_reservation(const ScsiPaths& scsi, volume::Permit permit) const;
    void give_up_key(const ScsiPaths& scsi) const;
    // Leaves a disk that has been released with no reservation at all.
    void end_reservation() const;

    const Record& record_;
    const KnownDisk known_;
    const std::uint64_t key_;
};

}  // namespace stmfvold::shared
