#include "stmf/replication/view_objects.hpp"

#include <fmt/core.h>

#include "base/strings/text.hpp"
#include "stmf/config/views.hpp"

namespace stmf {
namespace {

constexpr std::size_t guid_digits = 32;
// This follows the LUN, so two versions of a view that differ in it do not agree.
constexpr std::string_view read_only_mark = ",read-only";

std::string escaped_group(const std::optional<std::string>& group) {
    if (!group) return "*";
    std::string text;
    for (const char letter : *group) text += letter == '%' ? "%25" : letter == ':' ? "%3A" : std::string(1, letter);
    return text;
}

std::optional<std::string> unescaped_group(std::string_view text) {
    if (text == "*") return std::nullopt;
    std::string group;
    while (!text.empty()) {
        const bool is_escape = text.starts_with("%25") || text.starts_with("%3A");
        group += text.starts_with("%3A") ? ':' : text[0];
        text.remove_prefix(is_escape ? 3 : 1);
    }
    return group;
}

std::optional<LuView> parse_view(const std::string& key, const std::string& text) {
    const auto guid = lu_of_view(key);
    const std::string_view groups = name_in(name_in(key));
    std::string_view access = lun_in_view(text);
    const bool read_only = access.ends_with(read_only_mark);
    if (read_only) access.remove_suffix(read_only_mark.size());
    const auto lun = base::parse_number(access);
    const auto entry = base::parse_number(std::string_view(text).substr(text.find(' ') + 1));
    if (!guid || !lun || !entry || *lun > scsi::max_lun || *entry > UINT32_MAX) return std::nullopt;
    const View view{static_cast<std::uint32_t>(*entry), unescaped_group(kind_of(groups)),
                    unescaped_group(name_in(groups)), static_cast<scsi::Lun>(*lun), read_only};
    return view_key(*guid, view) == key ? std::optional(LuView{*guid, view}) : std::nullopt;
}

void remove_changed_views(Config& config, const base::Guid& guid, const ObjectChanges& changes) {
    std::vector<View> views = config.views.copy_of(guid);
    if (std::erase_if(views, [&](const View& view) { return changes.contains(view_key(guid, view)); }) == 0) return;
    views.empty() ? config.views.erase(guid) : config.views.set(guid, std::move(views));
}

// Where two views have one entry number, node 0's keeps it.
void insert_view(Config& config, const LuView& added) {
    std::vector<View> views = config.views.copy_of(added.guid);
    views.push_back(added.view);
    const auto first = std::ranges::find(views, added.view.entry, &View::entry);
    if (first + 1 != views.end()) {
        std::uint32_t unused = 0;
        while (std::ranges::count(views, unused, &View::entry) != 0) ++unused;
        (config.pairing.node == 0 ? views.back() : *first).entry = unused;
    }
    std::ranges::sort(views, {}, &View::entry);
    config.views.set(added.guid, std::move(views));
}

// These are add_view()'s rules, with the reasons that a clash gives.
std::optional<Obstacle> obstacle_to(const Config& config, const LuView& added, const ViewsByLun& by_lun) {
    if (!check_groups(config, added.view)) return Obstacle{"it does not have that view's groups"};
    for (const View& other : config.views.copy_of(added.guid)) {
        if (overlap(added.view, other)) {
            return Obstacle{fmt::format("its own {} covers the same hosts", view_key(added.guid, other))};
        }
    }
    const LuView* holder = by_lun.holder_of(added.view);
    if (holder == nullptr) return std::nullopt;
    return Obstacle{fmt::format("it shows LU {} as LUN {}", holder->guid.text(), holder->view.lun), true,
                    view_key(holder->guid, holder->view)};
}

}  // namespace

std::string view_key(const base::Guid& guid, const View& view) {
    return fmt::format("view:{}:{}:{}", guid.text(), escaped_group(view.host_group), escaped_group(view.target_group));
}

bool is_view_key(std::string_view key) { return kind_of(key) == "view"; }

std::optional<base::Guid> lu_of_view(std::string_view key) {
    return is_view_key(key) ? base::Guid::parse(name_in(key).substr(0, guid_digits)) : std::nullopt;
}

std::string_view lun_in_view(std::string_view text) { return text.substr(0, text.find(' ')); }

void list_views(const Config& config, const base::Guid& guid, ObjectTexts& texts) {
    for (const View& view : config.views.copy_of(guid)) {
        texts[view_key(guid, view)] =
            fmt::format("{}{} {}", view.lun, view.read_only ? read_only_mark : "", view.entry);
    }
}

Obstacles apply_views(Config& config, const ObjectChanges& changes) {
    Obstacles obstacles;
    std::vector<LuView> added;
    std::set<base::Guid> guids;
    std::vector<bool> is_wanted(scsi::max_lun + 1);
    for (const auto& [key, text] : changes) {
        if (const auto guid = lu_of_view(key)) guids.insert(*guid);
        if (!is_view_key(key) || !text) continue;
        if (const auto parsed = parse_view(key, *text)) {
            is_wanted[added.emplace_back(*parsed).view.lun] = true;
        } else {
            obstacles[key] = unreadable_object();
        }
    }
    // All the old views go first, so that two LUs can trade numbers.
    for (const base::Guid& guid : guids) remove_changed_views(config, guid, changes);
    if (added.empty()) return obstacles;

    ViewsByLun by_lun(config, is_wanted);
    for (const LuView& one : added) {
        if (auto obstacle = obstacle_to(config, one, by_lun)) {
            obstacles[view_key(one.guid, one.view)] = std::move(*obstacle);
        } else {
            insert_view(config, one);
            by_lun.add(one);
        }
    }
    return obstacles;
}

}  // namespace stmf
