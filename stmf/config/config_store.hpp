#pragma once

#include "base/async/task.hpp"
#include "stmf/config/config.hpp"

namespace stmf {

// A ConfigStore holds the saved configuration, and must be called on the control loop. Edits run in order, and each
// sees those before it. All edits that arrive while a save is under way share the next save. Nobody sees an edit before
// it is durable.
class ConfigStore {
public:
    // A Save function saves the configuration durably and atomically. It runs on a worker.
    using Save = std::function<base::Result<void>(const Config&)>;

    ConfigStore(Config config, Save save, base::Loop& control, base::Workers& workers);
    ~ConfigStore();

    const std::shared_ptr<const Config>& current() const;
    // An edit that fails, even half way, changes nothing. The task never ends inside the call.
    base::Task<base::Result<void>> change(std::function<base::Result<void>(Config&)> edit);
    // Works like change() for an edit that cannot fail, which saves copying the configuration.
    base::Task<base::Result<void>> amend(std::function<void(Config&)> edit);
    // `record` sees the configuration before and after edits, and may add to what is saved with them.
    void record_edits_with(std::function<void(const Config& before, Config& after)> record);

    // `listener` runs whenever current() has changed, before the edits' tasks end.
    void on_change(std::function<void()> listener);

private:
    class Impl;
    std::unique_ptr<Impl> impl_;
};

}  // namespace stmf
