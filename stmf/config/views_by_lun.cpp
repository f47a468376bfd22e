#include "stmf/config/views_by_lun.hpp"

#include "stmf/config/views.hpp"

namespace stmf {

ViewsByLun::ViewsByLun(const Config& config) : ViewsByLun(config, std::vector<bool>(scsi::max_lun + 1, true)) {}

ViewsByLun::ViewsByLun(const Config& config, const std::vector<bool>& is_wanted) {
    for (const auto& [guid, views] : config.views) {
        for (const View& view : views) {
            if (is_wanted[view.lun]) add({guid, view});
        }
    }
}

const LuView* ViewsByLun::holder_of(const View& view) const {
    for (auto [other, end] = views_.equal_range(view.lun); other != end; ++other) {
        if (overlap(view, other->second.view)) return &other->second;
    }
    return nullptr;
}

}  // namespace stmf
