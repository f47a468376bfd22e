#pragma once

#include "witness/served_pairs.hpp"

namespace witness {

// Holds what a witness has saved, and is used on one loop. Edits run in order, and all that arrive during a save share
// the next one. Nobody sees an edit before it is durable.
class RecordStore {
public:
    // An edit that fails must change nothing.
    using Edit = std::function<base::Result<Answer>(ServedPairs&)>;
    // This saves durably and atomically, and runs on a worker.
    using Save = std::function<base::Result<void>(const ServedPairs&)>;

    RecordStore(ServedPairs saved, Save save, base::Loop& loop, base::Workers& workers)
        : saved_(std::move(saved)), save_(std::move(save)), loop_(loop), workers_(workers) {}

    const ServedPairs& saved() const { return saved_; }
    base::Task<base::Result<Answer>> change(Edit edit);
    // This says why the latest save failed, and is empty if it did not.
    const std::string& problem() const { return problem_; }

private:
    struct Change {
        Edit edit;
        base::Promise<base::Result<Answer>> end;
    };

    base::Task<> save_all_changes();
    base::Task<> save_together(std::vector<Change> changes);

    ServedPairs saved_;
    const Save save_;
    base::Loop& loop_;
    base::Workers& workers_;
    std::vector<Change> waiting_;
    bool is_saving_ = false;
    std::string problem_;
};

}  // namespace witness
