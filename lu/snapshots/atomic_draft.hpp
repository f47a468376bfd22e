#pragma once

#include <functional>

#include "lu/store/snapshots.hpp"

namespace lu {

// A draft on storage that takes a snapshot in one step.
class AtomicDraft final : public SnapshotDraft {
public:
    using Step = std::function<base::Result<void>()>;

    // `flush` passes what this machine has cached on to the storage.
    AtomicDraft(Step flush, Step create, Step remove)
        : flush_(std::move(flush)), create_(std::move(create)), remove_(std::move(remove)) {}
    AtomicDraft(const AtomicDraft&) = delete;
    AtomicDraft& operator=(const AtomicDraft&) = delete;
    ~AtomicDraft() override;

    base::Result<void> prepare() override { return flush_(); }
    base::Result<void> seal() override;
    base::Result<void> keep() override;

private:
    const Step flush_;
    const Step create_;
    const Step remove_;
    bool must_remove_ = false;
};

}  // namespace lu
