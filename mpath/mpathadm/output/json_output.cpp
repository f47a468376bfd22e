#include "mpath/mpathadm/output/json_output.hpp"

#include <fmt/core.h>

#include <nlohmann/json.hpp>

#include "mpath/manage/json.hpp"
#include "mpath/mpathadm/output/text_output.hpp"

namespace mpathadm {
namespace {

using nlohmann::json;

std::string pretty(const json& value) { return value.dump(2, ' ', false, json::error_handler_t::replace); }

}  // namespace

std::string pretty_json(const std::vector<mpath::PortIdentity>& ports) {
    json list = json::array();
    for (const mpath::PortIdentity& port : ports) {
        list.push_back(
            {{"name", port.name},
             {"initiator", port.initiator},
             {"isid", port.isid ? json(fmt::format("{:04x}", *port.isid)) : json()},
             {"chap", port.chap_kind()},
             {"key", port.reservation_key == 0 ? json() : json(fmt::format("{:#x}", port.reservation_key))}});
    }
    return pretty({{"ports", list}});
}

std::string pretty_json(const std::vector<mpath::Product>& products) {
    json list = json::array();
    for (const auto& [name, assignments] : products) {
        json settings = json::object();
        for (const std::string& one : assignments)
            settings[one.substr(0, one.find('='))] = one.substr(one.find('=') + 1);
        list.push_back(
            {{"vendor", name.vendor}, {"product", name.product}, {"revision", name.revision}, {"settings", settings}});
    }
    return pretty({{"products", list}});
}

std::string pretty_json(const mpath::ReservationReport& reservations) {
    json list = json::array();
    for (const mpath::Registration& one : reservations.registrations) {
        list.push_back({{"key", fmt::format("{:#x}", one.key)},
                        {"holds_reservation", one.holds_reservation},
                        {"initiator_port", one.initiator_port.empty() ? json() : json(one.initiator_port)},
                        {"relative_port", one.relative_port ? json(*one.relative_port) : json()}});
    }
    return pretty({{"reservation", reservations.type == 0 ? json() : json(name_of_reservation(reservations.type))},
                   {"type", reservations.type},
                   {"registrations", list}});
}

std::string pretty_json(const std::vector<AttachmentStatus>& attachments) {
    json list = json::array();
    for (const AttachmentStatus& one : attachments) {
        list.push_back({{"name", one.name},
                        {"disk", one.disk.empty() ? json() : json(one.disk)},
                        {"port", one.port},
                        {"running", one.is_running},
                        {"uri", one.uri},
                        {"qemu_drive", one.qemu_drive}});
    }
    return pretty({{"attachments", list}});
}

std::string pretty_json(const ExerciseResult& summary, const std::vector<std::string>& events,
                        const mpath::DiskReport& disk) {
    json all = json::parse(mpath::pretty_json({disk}));
    all.update({{"writes", summary.writes},
                {"reads", summary.reads},
                {"verified", summary.verified},
                {"failovers", summary.failovers},
                {"longest_pause_ms", summary.longest_pause_ms()},
                {"errors", summary.errors},
                {"wrong_blocks", summary.wrong_blocks},
                {"events", events}});
    return pretty(all);
}

}  // namespace mpathadm
