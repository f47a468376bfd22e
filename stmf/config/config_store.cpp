#include "stmf/config/config_store.hpp"

namespace stmf {

// Impl queues the edits, applies them in batches, and saves each batch on a worker.
class ConfigStore::Impl {
public:
    struct Edit {
        std::function<base::Result<void>(Config&)> apply;
        bool may_fail = true;
        base::Promise<base::Result<void>> done;
        base::Result<void> outcome;
    };

    Impl(Config config, Save save, base::Loop& control, base::Workers& workers)
        : current(std::make_shared<const Config>(std::move(config))),
          save_(std::move(save)),
          control_(control),
          workers_(workers) {}

    base::Task<base::Result<void>> queue(Edit edit) {
        auto task = waiting_.emplace_back(std::move(edit)).done.task();
        start_soon();
        return task;
    }

    std::shared_ptr<const Config> current;
    std::vector<std::function<void()>> listeners;
    std::function<void(const Config&, Config&)> record = [](const Config&, Config&) {};

private:
    void start_soon() {
        if (busy_ || waiting_.empty()) return;
        busy_ = true;
        control_.post([this, alive = std::weak_ptr(alive_)] {
            if (!alive.expired()) run_edits();
        });
    }

    void run_edits() {
        saving_ = std::exchange(waiting_, {});
        auto draft = std::make_shared<Config>(*current);
        // A row of edits that cannot fail works on one copy, and is recorded as one.
        std::optional<Config> unrecorded_since;
        const auto record_row = [&] {
            if (unrecorded_since) record(*std::exchange(unrecorded_since, std::nullopt), *draft);
        };
        bool changed = false;
        for (Edit& edit : saving_) {
            if (edit.may_fail) {
                record_row();
                auto trial = std::make_shared<Config>(*draft);
                edit.outcome = edit.apply(*trial);
                if (!edit.outcome) continue;
                record(*draft, *trial);
                draft = std::move(trial);
            } else {
                if (!unrecorded_since) unrecorded_since = *draft;
                edit.outcome = edit.apply(*draft);
            }
            changed = true;
        }
        record_row();
        if (!changed) return finish({});
        workers_.run(
            control_, [save = save_, draft] { return save(*draft); },
            [this, draft, alive = std::weak_ptr(alive_)](const base::Result<void>& saved) {
                if (alive.expired()) return;
                if (saved) publish(draft);
                finish(saved);
            });
    }

    void publish(std::shared_ptr<const Config> config) {
        current = std::move(config);
        for (const auto& listener : std::vector(listeners)) listener();
    }

    void finish(const base::Result<void>& saved) {
        const std::vector<Edit> edits = std::exchange(saving_, {});
        busy_ = false;
        start_soon();
        for (const Edit& edit : edits) edit.done(edit.outcome ? saved : edit.outcome);
    }

    Save save_;
    base::Loop& control_;
    base::Workers& workers_;
    std::vector<Edit> waiting_;
    std::vector<Edit> saving_;
    bool busy_ = false;
    std::shared_ptr<bool> alive_ = std::make_shared<bool>();  // A save may finish after the store is destroyed.
};

ConfigStore::ConfigStore(Config config, Save save, base::Loop& control, base::Workers& workers)
    : impl_(std::make_unique<Impl>(std::move(config), std::move(save), control, workers)) {}

ConfigStore::~ConfigStore() = default;

const std::shared_ptr<const Config>& ConfigStore::current() const { return impl_->current; }

base::Task<base::Result<void>> ConfigStore::change(std::function<base::Result<void>(Config&)> edit) {
    return impl_->queue({.apply = std::move(edit)});
}

base::Task<base::Result<void>> ConfigStore::amend(std::function<void(Config&)> edit) {
    auto apply = [edit = std::move(edit)](Config& config) -> base::Result<void> {
        edit(config);
        return {};
    };
    return impl_->queue({.apply = std::move(apply), .may_fail = false});
}

void ConfigStore::record_edits_with(std::function<void(const Config&, Config&)> record) {
    impl_->record = std::move(record);
}

void ConfigStore::on_change(std::function<void()> listener) { impl_->listeners.push_back(std::move(listener)); }

}  // namespace stmf
