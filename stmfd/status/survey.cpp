#include "stmfd/status/survey.hpp"

#include <nlohmann/json.hpp>

#include "stmfd/status/problems.hpp"

namespace stmfd {

struct Survey {
    Json members;
    base::TimePoint time;
    std::uint64_t last_event = 0;
    bool peer_was_listed = false;
};

namespace {

constexpr std::size_t max_listed_problems = 50;
constexpr std::size_t most_disks_without_reuse = 500;
constexpr std::chrono::seconds reuse_limit{3};

// Problems are alike if they differ only in the GUID and the path of their LU.
std::string likeness_of(std::string problem, const lu::Record& record) {
    for (const std::string& word : {record.guid.text(), record.path}) {
        for (std::size_t at = 0; (at = problem.find(word, at)) != std::string::npos;) problem.erase(at, word.size());
    }
    return problem;
}

stmf::LuPtr lu_of_problem(const Services& services, std::string_view problem) {
    constexpr std::string_view lead = "LU ";
    constexpr std::size_t guid_digits = 32;
    const auto guid =
        problem.starts_with(lead) ? base::Guid::parse(problem.substr(lead.size(), guid_digits)) : std::nullopt;
    return guid ? services.node.lus.find(*guid) : nullptr;
}

Json group_problems(const Services& services, const std::vector<std::string>& problems) {
    Json groups = Json::array();
    std::map<std::string, std::size_t> places;
    for (const std::string& problem : problems) {
        const stmf::LuPtr lu = lu_of_problem(services, problem);
        const std::string likeness = lu ? likeness_of(problem, *lu->record()) : problem;
        if (const auto place = places.find(likeness); place != places.end()) {
            Json& count = groups[place->second]["count"];
            count = count.get<std::size_t>() + 1;
        } else if (groups.size() < max_listed_problems) {
            places[likeness] = groups.size();
            const Json disk = lu ? Json{{"guid", lu->guid().text()}, {"name", lu->record()->properties.alias}} : Json();
            groups.push_back({{"text", problem}, {"disk", disk}, {"count", 1}});
        }
    }
    return groups;
}

Json count_disks(const Services& services) {
    const std::vector<stmf::LuStatus> lus = stmf::lu_statuses(services.node);
    std::array<std::size_t, 2> by_owner{};
    std::size_t protected_count = 0;
    std::uint64_t size_bytes = 0;
    for (const stmf::LuStatus& lu : lus) {
        if (lu.owner) ++by_owner.at(*lu.owner);
        if (lu.unprotected.empty()) ++protected_count;
        size_bytes += lu.record->properties.size_bytes;
    }
    return {{"count", lus.size()}, {"size_bytes", size_bytes}, {"by_owner", by_owner}, {"protected", protected_count}};
}

}  // namespace

Json survey_disks_and_problems(Services& services) {
    const stmf::Node& node = services.node;
    Survey now{{}, services.control.now(), node.history.events().last_arrival(), node.peer.is_listed()};
    const std::shared_ptr<const Survey>& last = services.last_survey;
    if (last && node.lus.all().size() > most_disks_without_reuse && now.time < last->time + reuse_limit &&
        now.last_event == last->last_event && now.peer_was_listed == last->peer_was_listed) {
        return last->members;
    }
    const std::vector<std::string> problems = find_problems(services);
    now.members = {{"ok", problems.empty()},
                   {"problems", group_problems(services, problems)},
                   {"problem_count", problems.size()},
                   {"disks", count_disks(services)}};
    services.last_survey = std::make_shared<const Survey>(now);
    return now.members;
}

}  // namespace stmfd
