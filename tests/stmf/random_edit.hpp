#pragma once

#include <functional>

#include "stmf/config/groups.hpp"
#include "stmf/config/views.hpp"
#include "tests/stmf/guids.hpp"

namespace stmf {

// Makes an administrator's changes at random. They touch only a few objects, so that two nodes' changes often meet.
class RandomEdit {
public:
    // This returns a random number below its argument.
    using Below = std::function<std::size_t(std::size_t)>;

    static constexpr std::array hosts{"iqn.2026-01.test:idle0", "iqn.2026-01.test:idle1"};
    static constexpr std::array targets{"iqn.2026-01.test:node0", "iqn.2026-01.test:node1"};

    explicit RandomEdit(Below below) : below_(std::move(below)) {}

    // Makes one change, or now and then several at once, as `apply` does.
    void make(Config& config) const {
        for (std::size_t left = below_(4) == 0 ? 3 : 1; left != 0;) {
            if (try_one(config)) --left;
        }
    }

private:
    bool try_one(Config& config) const {
        const GroupKind kind = below_(5) == 0 ? GroupKind::target : GroupKind::host;
        const std::string group = any_group();
        const std::string member = (kind == GroupKind::host ? hosts : targets).at(below_(2));
        const base::Guid disk = guid(static_cast<unsigned>(below_(3)));
        switch (below_(16)) {
            case 0:
            case 1: return !!create_group(config, kind, group);
            case 2: return !!delete_group(config, kind, group);
            case 3:
            case 4: return !!add_member(config, kind, group, member);
            case 5:
            case 6: return !!remove_member(config, kind, group, member);
            case 7:
            case 8:
            case 9: return !!remove_view(config, disk, static_cast<std::uint32_t>(below_(2)));
            case 10: return change_defaults(config.defaults);
            default: return !!add_view(config, disk, any_view(), static_cast<scsi::Lun>(2 + below_(2)));
        }
    }

    std::string any_group() const { return below_(2) == 0 ? "a" : "b:%"; }

    View any_view() const {
        View view;
        if (below_(4) != 0) view.host_group = any_group();
        if (below_(4) == 0) view.target_group = any_group();
        return view;
    }

    bool change_defaults(Defaults& defaults) const {
        const std::string url(below_(3), 'u');
        return std::exchange(defaults.management_url, url) != url;
    }

    Below below_;
};

}  // namespace stmf
