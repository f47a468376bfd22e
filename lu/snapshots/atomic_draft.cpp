#include "lu/snapshots/atomic_draft.hpp"

#include <cassert>

#include "base/log.hpp"

namespace lu {

AtomicDraft::~AtomicDraft() {
    if (!must_remove_) return;
    if (const auto removed = remove_(); !removed) {
        base::log::error("a snapshot that was given up stays, and should be deleted: {}", removed.error().message);
    }
}

base::Result<void> AtomicDraft::seal() {
    base::Result<void> done = flush_();
    if (done) done = create_();
    must_remove_ = static_cast<bool>(done);
    return done;
}

base::Result<void> AtomicDraft::keep() {
    assert(must_remove_);
    must_remove_ = false;
    return {};
}

}  // namespace lu
