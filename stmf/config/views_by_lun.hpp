#pragma once

#include <map>

#include "stmf/config/config.hpp"

namespace stmf {

struct LuView {
    base::Guid guid;
    View view;
};

// An index of a configuration's views, so that adding many does not search through all of them for each.
class ViewsByLun {
public:
    explicit ViewsByLun(const Config& config);
    // This leaves out the LUNs for which `is_wanted` is false.
    ViewsByLun(const Config& config, const std::vector<bool>& is_wanted);

    void add(const LuView& added) { views_.emplace(added.view.lun, added); }
    // Returns a view that gives some of the same hosts a disk at the same LUN, or null.
    const LuView* holder_of(const View& view) const;

private:
    std::multimap<scsi::Lun, LuView> views_;
};

}  // namespace stmf
