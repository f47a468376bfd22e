#pragma once

#include "base/guid.hpp"
#include "stmf/config/views.hpp"

namespace stmf {

inline base::Guid guid(unsigned number) {
    base::Guid made{{0x60, 0x25, 0x45, 0x30}};
    made.bytes[14] = static_cast<std::uint8_t>(number >> 8);
    made.bytes[15] = static_cast<std::uint8_t>(number);
    return made;
}

inline std::vector<std::pair<scsi::Lun, base::Guid>> visible_luns(const Config& config, const SessionGroups& session) {
    std::vector<std::pair<scsi::Lun, base::Guid>> luns;
    for (const auto& [guid, view] : visible_views(config, session)) luns.emplace_back(view.lun, guid);
    return luns;
}

}  // namespace stmf
