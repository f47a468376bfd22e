#include "mpath/mpathadm/json_output.hpp"

#include <fmt/core.h>

#include <nlohmann/json.hpp>

#include "mpath/manage/json.hpp"

namespace mpathadm {
namespace {

using nlohmann::json;

std::string pretty(const json& value) { return value.dump(2, ' ', false, json::error_handler_t::replace); }

}  // namespace

std::string pretty_json(const std::vector<mpath::Identity>& ports) {
    json list = json::array();
    for (const mpath::Identity& port : ports) {
        list.push_back(
            {{"name", port.name},
             {"initiator", port.initiator},
             {"isid", port.isid ? json(fmt::format("{:04x}", *port.isid)) : json()},
             {"chap", port.chap_kind()},
             {"key", port.reservation_key == 0 ? json() : json(fmt::format("{:#x}", port.reservation_key))}});
    }
    return pretty({{"ports", list}});
}

std::string pretty_json(const Findings& findings, const std::vector<std::string>& events,
                        const mpath::DiskReport& disk) {
    json all = json::parse(mpath::pretty_json({disk}));
    all.update({{"writes", findings.writes},
                {"reads", findings.reads},
                {"verified", findings.verified},
                {"failovers", findings.failovers},
                {"longest_pause_ms", findings.longest_pause_ms()},
                {"errors", findings.errors},
                {"wrong_blocks", findings.wrong_blocks},
                {"events", events}});
    return pretty(all);
}

}  // namespace mpathadm
