#include "stmfd/status/disk_search.hpp"

#include <cstring>
#include <iterator>
#include <sstream>

#include "base/strings/case_folding.hpp"
#include "stmf/status/reports.hpp"
#include "stmfd/admin/params.hpp"

namespace stmfd {
namespace {

struct Match {
    std::uint64_t rank = 0;
    std::string folded_name;
    lu::RecordPtr record;
};

std::uint64_t rank_of(const stmf::LuStatus& lu, const std::string& sort) {
    if (sort == "size") return lu.record->properties.size_bytes;
    return sort == "owner" ? lu.owner.value_or(2) : 0;
}

// strverscmp puts disk2 before disk10.
bool comes_before(const Match& one, const Match& other) {
    if (one.rank != other.rank) return one.rank < other.rank;
    return ::strverscmp(one.folded_name.c_str(), other.folded_name.c_str()) < 0;
}

}  // namespace

std::vector<lu::RecordPtr> search_disks(stmf::Node& node, const DiskQuery& query) {
    constexpr std::size_t max_text_bytes = 256;
    if (query.sort != "name" && query.sort != "size" && query.sort != "owner")
        throw BadParams(R"("sort" must be "name", "size" or "owner")");
    if (query.text.size() > max_text_bytes) throw BadParams(R"("text" must be at most 256 bytes long)");
    std::istringstream text(base::fold_case(query.text));
    const std::vector<std::string> words{std::istream_iterator<std::string>(text), {}};

    std::vector<Match> matches;
    for (const stmf::LuStatus& lu : stmf::lu_statuses(node)) {
        Match match{rank_of(lu, query.sort), base::fold_case(lu.record->properties.alias), lu.record};
        const std::string others = words.empty() ? "" : base::fold_case(lu.record->path + " " + lu.record->guid.text());
        const auto is_in_names = [&](const std::string& word) {
            return match.folded_name.find(word) != std::string::npos || others.find(word) != std::string::npos;
        };
        if (std::ranges::all_of(words, is_in_names)) matches.push_back(std::move(match));
    }
    std::ranges::stable_sort(matches, comes_before);
    if (query.is_descending) std::ranges::reverse(matches);
    std::vector<lu::RecordPtr> records(matches.size());
    std::ranges::transform(matches, records.begin(), &Match::record);
    return records;
}

}  // namespace stmfd
