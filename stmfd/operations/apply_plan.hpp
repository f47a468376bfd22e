#pragma once

#include <set>

#include "stmfd/admin/caller.hpp"
#include "stmfd/admin/params.hpp"
#include "stmfd/parsing/lu_properties.hpp"
#include "stmfd/services.hpp"

namespace stmfd {

// The steps that make the configuration like an exported one. All are planned before the first is taken, and
// if one fails, those before it are undone in reverse.
class ApplyPlan {
public:
    struct Options {
        bool prunes = false;  // Only with this is anything deleted.
        bool creates_missing_stores = false;
    };

    // It throws a Refusal if it can tell already that a step would fail.
    ApplyPlan(Services& services, const Caller& caller, const Params& wanted, Options options);
    ApplyPlan(const ApplyPlan&) = delete;
    ApplyPlan& operator=(const ApplyPlan&) = delete;

    // There is a line for each difference.
    const std::vector<std::string>& changes() const { return changes_; }
    base::Task<base::Result<void>> run();

private:
    using Step = std::function<base::Task<base::Result<void>>()>;

    // These are the LUs that no entry has named so far.
    struct Unlisted {
        std::map<base::Guid, stmf::LuStatus> by_guid;
        std::multimap<std::string, base::Guid> by_path;
    };

    void plan_lu(const Params& entry, Unlisted& unlisted);
    void plan_deletion(const stmf::LuStatus& lu);
    void require_owner(const stmf::LuStatus& lu) const;
    void plan_settings(const Params& wanted);

    // Each of these adds to `undo_steps_` as it succeeds.
    base::Task<base::Result<void>> create_if_missing(stmf::NewLu wanted);
    base::Task<base::Result<void>> remove_store(std::string path);
    base::Task<base::Result<void>> add_lu(stmf::NewLu wanted, PropertyTexts texts);
    base::Task<base::Result<void>> change_lu(base::Guid guid, std::string path, PropertyTexts texts);
    base::Task<base::Result<void>> delete_lu(lu::RecordPtr record);
    base::Task<base::Result<void>> import_again(lu::RecordPtr record);

    // In a joined pair, the peer changes the LUs that it owns.
    bool is_with_peer(const base::Guid& guid) const;
    base::Task<base::Result<void>> change_lu_on_peer(lu::Record before, lu::Record after);
    base::Task<base::Result<void>> ask_peer(std::string_view method, const Json& params);

    Services& services_;
    const Caller& caller_;
    const Options options_;
    std::set<std::string> paths_;
    std::vector<std::string> changes_;
    std::vector<Step> steps_;
    std::vector<Step> undo_steps_;
};

}  // namespace stmfd
