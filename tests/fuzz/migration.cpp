#include "tests/fuzz/migration.hpp"

#include "base/file.hpp"
#include "migrate/plan.hpp"
#include "migrate/read.hpp"
#include "scsi/iscsi_name.hpp"
#include "tests/fuzz/target.hpp"

namespace fuzz {
namespace {

// The input's further steps are the files that the first may include.
class MachineOfSteps final : public migrate::Machine {
public:
    explicit MachineOfSteps(std::vector<std::string> steps) : steps_(std::move(steps)) {}

    base::Result<std::string> read_file(const std::string& path) const override {
        return steps_.size() > 1 ? base::Result<std::string>(steps_[1 + path.size() % (steps_.size() - 1)])
                                 : Machine::read_file(path);
    }
    std::vector<std::string> files_matching(const std::string& pattern) const override { return {pattern}; }
    bool has_store(const std::string& path) const override { return path.ends_with(".img") || steps_.size() > 1; }
    std::vector<std::string> addresses() const override { return {"192.0.2.1", "2001:db8::1"}; }

private:
    std::vector<std::string> steps_;
};

void check_is_no_wider(const migrate::Setup& setup, const nlohmann::json& planned) {
    const auto is_this = [&](const migrate::Target& target) {
        return scsi::configured_name(target.name) == planned.at("name");
    };
    const migrate::Access& access = std::ranges::find_if(setup.targets, is_this)->access;
    const bool is_closed = planned.at("allow") == nlohmann::json::array({"!*"});
    check(!access.requires_chap || (planned.at("auth") == "chap" && (is_closed || !planned.at("accounts").empty())),
          "a target that needed CHAP needs one of its own accounts");
    check((!access.addresses && !access.names) || !planned.at("allow").empty(), "a target that had rules has rules");
}

}  // namespace

bool migrates(std::string_view input) {
    const std::vector<std::string> steps = steps_of(input);
    const MachineOfSteps machine(steps);
    const auto setup = migrate::read_setup("/etc/old.conf", steps.empty() ? "" : steps[0], machine);
    if (!setup) return false;
    const auto plan = migrate::make_plan(*setup, {}, machine);
    if (!plan) return false;
    for (const nlohmann::json& target : plan->config.at("targets")) check_is_no_wider(*setup, target);
    for (const nlohmann::json& view : plan->config.at("views"))
        check(view.at("target_group").is_string(), "a view is for one target");
    // This throws if a text is not UTF-8, as printing the plan would.
    return !nlohmann::json{plan->config, plan->disks, plan->targets, plan->notes}.dump().empty();
}

std::vector<std::string> migration_seeds(const std::string& name) {
    std::string text = *base::read_file(MIGRATION_FILES "/" + name, 1U << 20);
    for (const auto& [mark, value] :
         {std::pair<std::string_view, const char*>("@FOLDER@", "/srv"), {"@PORT@", "3260"}}) {
        for (std::size_t at = 0; (at = text.find(mark)) != std::string::npos;) text.replace(at, mark.size(), value);
    }
    return {text, input_of({text, "include other\n", "ALL 192.0.2.0/24, 192.0.2.9\n"})};
}

}  // namespace fuzz
