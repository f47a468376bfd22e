#include <gtest/gtest.h>

#include <random>
#include <set>

#include "stmf/config/groups.hpp"
#include "stmf/config/views.hpp"

// Random changes of groups and views, against COMSTAR's rules written out plainly. The model knows nothing of overlap:
// it asks whether a host of some group, or of none, would be shown two things at once.
namespace stmf {
namespace {

using base::Errc;
using Name = std::optional<std::string>;
using Refusal = std::optional<Errc>;

const std::vector<Name> group_names{std::nullopt, "a", "b", "A"};
const std::vector<Name> members{"x", "y", "z"};

struct Model {
    struct Entry {
        base::Guid guid;
        View view;

        bool reaches(const Name& host_group, const Name& target_group) const {
            return view.host_group.value_or(host_group.value_or("")) == host_group.value_or("") &&
                   view.target_group.value_or(target_group.value_or("")) == target_group.value_or("");
        }
    };
    struct Groups {
        std::set<std::string> names;
        std::map<std::string, Name> of_member;
    };

    Groups& groups(GroupKind kind) { return kind == GroupKind::host ? hosts : targets; }

    Refusal create(GroupKind kind, const std::string& name) {
        return groups(kind).names.insert(name).second ? Refusal() : Errc::exists;
    }

    Refusal destroy(GroupKind kind, const std::string& name) {
        if (!groups(kind).names.contains(name)) return Errc::not_found;
        for (const Entry& entry : entries) {
            if (name == (kind == GroupKind::host ? entry.view.host_group : entry.view.target_group)) {
                return Errc::group_in_use;
            }
        }
        groups(kind).names.erase(name);
        std::erase_if(groups(kind).of_member, [&](const auto& member) { return member.second == name; });
        return {};
    }

    Refusal set_member(GroupKind kind, const std::string& name, const std::string& member, bool joins) {
        if (!groups(kind).names.contains(name)) return Errc::group_not_found;
        Name& now = groups(kind).of_member[member];
        if (joins && now) return Errc::exists;
        if (!joins && now != name) return Errc::member_not_found;
        now = joins ? Name(name) : Name();
        return {};
    }

    Refusal add(Entry wanted, std::optional<scsi::Lun> lun) {
        View& view = wanted.view;
        if (view.host_group && !hosts.names.contains(*view.host_group)) return Errc::invalid_host_group;
        if (view.target_group && !targets.names.contains(*view.target_group)) return Errc::invalid_target_group;
        if (lun.value_or(0) >= 16384) return Errc::invalid_argument;
        std::set<scsi::Lun> taken;
        for (const Name& host : group_names) {
            for (const Name& target : group_names) {
                for (const auto& [number, guid] : wanted.reaches(host, target) ? seen(host, target) : Luns()) {
                    if (guid == wanted.guid) return Errc::view_conflict;
                    taken.insert(number);
                }
            }
        }
        if (lun && taken.contains(*lun)) return Errc::lun_in_use;
        for (view.lun = lun.value_or(0); taken.contains(view.lun);) ++view.lun;
        while (views_of(wanted.guid).contains(view.entry)) ++view.entry;
        entries.push_back(wanted);
        return {};
    }

    Refusal remove(const base::Guid& guid, std::optional<std::uint32_t> number) {
        const auto meant = [&](const Entry& one) { return one.guid == guid && (!number || number == one.view.entry); };
        return std::erase_if(entries, meant) > 0 ? Refusal() : Errc::not_found;
    }

    using Luns = std::vector<std::pair<scsi::Lun, base::Guid>>;
    Luns seen(const Name& host_group, const Name& target_group) const {
        std::map<scsi::Lun, base::Guid> luns;
        for (const Entry& entry : entries) {
            if (entry.reaches(host_group, target_group)) luns[entry.view.lun] = entry.guid;
        }
        return {luns.begin(), luns.end()};
    }

    std::map<std::uint32_t, View> views_of(const base::Guid& guid) const {
        std::map<std::uint32_t, View> views;
        for (const Entry& entry : entries) {
            if (entry.guid == guid) views[entry.view.entry] = entry.view;
        }
        return views;
    }

    Groups hosts;
    Groups targets;
    std::vector<Entry> entries;
};

class ViewRules : public testing::Test {
protected:
    template <class T>
    void expect(const base::Result<T>& result, Refusal wanted) {
        EXPECT_EQ(result ? Refusal() : result.error().code, wanted);
        outcomes.insert(wanted);
    }

    void change(const base::Guid& guid) {
        const auto kind = random() % 2 == 0 ? GroupKind::host : GroupKind::target;
        const std::string name = *group_names[1 + random() % 3];
        const std::string member = *members[random() % 3];
        const std::vector<std::optional<scsi::Lun>> luns{{}, {}, {}, 0, 1, 2, 16383, 16384};
        const auto lun = luns[random() % luns.size()];
        const View view{0, group_names[random() % 4], group_names[random() % 4]};
        const auto entry = random() % 4 == 0 ? std::nullopt : std::optional<std::uint32_t>(random() % 3);
        switch (random() % 12) {
            case 0:
            case 1: return expect(create_group(config, kind, name), model.create(kind, name));
            case 2: return expect(delete_group(config, kind, name), model.destroy(kind, name));
            case 3: return expect(add_member(config, kind, name, member), model.set_member(kind, name, member, true));
            case 4:
                return expect(remove_member(config, kind, name, member), model.set_member(kind, name, member, false));
            case 5:
            case 6: return expect(remove_view(config, guid, entry), model.remove(guid, entry));
            default: return expect(add_view(config, guid, view, lun), model.add({guid, view}, lun));
        }
    }

    void compare(const std::string& host, const std::string& target) {
        const Name target_group = model.targets.of_member[target];
        const Model::Luns luns = model.seen(model.hosts.of_member[host], target_group);
        EXPECT_EQ(visible_luns(config, groups_of_session(config, host, target)), luns);
        const auto sees_any = [&](const Name& group) { return !model.seen(group, target_group).empty(); };
        EXPECT_EQ(may_discover(config, host, target),
                  !luns.empty() || std::none_of(group_names.begin(), group_names.end(), sees_any));
    }

    std::mt19937 random;
    Config config;
    Model model;
    std::set<Refusal> outcomes;
};

TEST_F(ViewRules, HoldThroughAnyRowOfChanges) {
    for (unsigned seed = 0; seed < 20; ++seed) {
        random.seed(seed);
        config = {};
        model = {};
        for (int step = 0; step < 300 && !HasFailure(); ++step) {
            SCOPED_TRACE("seed " + std::to_string(seed) + ", step " + std::to_string(step));
            const base::Guid guid{{static_cast<std::uint8_t>(random() % 5)}};
            change(guid);
            std::vector<View> views;
            for (const auto& numbered : model.views_of(guid)) views.push_back(numbered.second);
            EXPECT_EQ(config.views.copy_of(guid), views);
            for (const Name& host : members) {
                for (const Name& target : members) compare(*host, *target);
            }
        }
    }
    EXPECT_EQ(outcomes.size(), 11U) << "success and each of the ten refusals are to have come up";
}

}  // namespace
}  // namespace stmf
