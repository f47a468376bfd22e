#include "witness/record_store.hpp"

namespace witness {

base::Task<base::Result<Answer>> RecordStore::change(Edit edit) {
    const base::Promise<base::Result<Answer>> end;
    waiting_.push_back({std::move(edit), end});
    if (!is_saving_) save_all_changes().detach();
    return end.task();
}

base::Task<> RecordStore::save_all_changes() {
    is_saving_ = true;
    while (!waiting_.empty()) {
        auto saving = save_together(std::exchange(waiting_, {}));
        co_await saving;
    }
    is_saving_ = false;
}

base::Task<> RecordStore::save_together(std::vector<Change> changes) {
    ServedPairs next = saved_;
    std::vector<base::Result<Answer>> answers;
    answers.reserve(changes.size());
    for (const Change& change : changes) answers.push_back(change.edit(next));
    if (next != saved_) {
        const base::Result<void> written = co_await base::on_worker(workers_, loop_, [&] { return save_(next); });
        if (written) {
            saved_ = std::move(next);
            problem_.clear();
        } else {
            problem_ = "the witness cannot save its records: " + written.error().message + "; mend its disk";
            // Even a swap that did not match may have been compared with one that was not saved.
            std::ranges::fill(answers, base::Result<Answer>(base::Error{base::Errc::failed, problem_}));
        }
    }
    for (std::size_t i = 0; i < changes.size(); ++i) changes[i].end(answers[i]);
}

}  // namespace witness
