#include "stmfd/status/store_usage.hpp"

#include "stmf/copies/lu_job.hpp"

namespace stmfd {

base::Task<std::map<base::Guid, lu::Usage>> measure_stores(Services& services, std::vector<lu::RecordPtr> records) {
    struct Survey {
        std::mutex mutex;
        std::map<base::Guid, lu::Usage> found;
    };
    const base::TimePoint deadline = services.control.now() + std::chrono::seconds(3);
    // One survey runs at a time, or each would lose another worker to a store that hangs.
    base::Handle timer;
    while (!services.usage_survey.expired() && services.control.now() < deadline)
        co_await base::sleep(services.control, std::chrono::milliseconds(5), timer);
    if (!services.usage_survey.expired()) co_return {};

    const auto survey = std::make_shared<Survey>();
    services.usage_survey = survey;
    const std::function<base::Result<void>()> measure = [survey, records, &storage = services.storage()] {
        for (const lu::RecordPtr& record : records) {
            const lu::Usage usage = storage.usage(record->path);
            const std::lock_guard lock(survey->mutex);
            survey->found[record->guid] = usage;
        }
        return base::Result<void>();
    };
    std::ignore = co_await stmf::on_worker_until(services.node, deadline, measure);
    const std::lock_guard lock(survey->mutex);
    co_return survey->found;
}

}  // namespace stmfd
