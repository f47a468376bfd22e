#include "stmfd/metrics/metrics.hpp"

#include "stmfd/refusal.hpp"
#include "stmfd/status/problems.hpp"
#include "stmfd/volumes/volume_status.hpp"
#include "stmfd/witness/witness_status.hpp"

namespace stmfd {
namespace {

std::string label(std::string_view name, std::string_view value) {
    std::string text = fmt::format("{}=\"", name);
    for (const char letter : value) {
        if (letter == '\\' || letter == '"' || letter == '\n') text += '\\';
        text += letter == '\n' ? 'n' : letter;
    }
    return text + '"';
}

// A Page builds Prometheus's text format, one metric family after another.
class Page {
public:
    void family(std::string_view name, std::string_view type, std::string_view help) {
        name_ = fmt::format("twinstar_{}", name);
        text += fmt::format("# HELP {0} {1}\n# TYPE {0} {2}\n", name_, help, type);
    }
    template <class Number>
    void sample(const std::string& labels, Number value, std::string_view suffix = "") {
        text += fmt::format("{}{}{} {}\n", name_, suffix, labels.empty() ? "" : "{" + labels + "}", +value);
    }
    template <class Number>
    void gauge(std::string_view name, std::string_view help, Number value) {
        family(name, "gauge", help);
        sample("", value);
    }

    std::string text;

private:
    std::string name_;
};

void add_states(Page& page, const std::vector<stmf::LuStatus>& lus) {
    const auto each = [&](std::string_view name, std::string_view help, auto value_of) {
        page.family(name, "gauge", help);
        for (const stmf::LuStatus& lu : lus) page.sample(label("lu", lu.record->guid.text()), value_of(lu));
    };
    each("lu_size_bytes", "Capacity.", [](const auto& lu) { return lu.record->properties.size_bytes; });
    each("lu_online", "1 unless the LU was taken offline on this node.", [](const auto& lu) { return lu.online; });
    each("lu_protected", "1 if the other node would take over by itself.",
         [](const auto& lu) { return lu.unprotected.empty(); });

    page.family("lu_info", "gauge", "The LU's alias and backing store.");
    for (const stmf::LuStatus& lu : lus) {
        page.sample(fmt::format("{},{},{}", label("lu", lu.record->guid.text()),
                                label("alias", lu.record->properties.alias), label("path", lu.record->path)),
                    1);
    }
    page.family("lu_access_state", "gauge", "1 for the LU's access state on this node.");
    for (const stmf::LuStatus& lu : lus) {
        for (const std::string_view state : access_names) {
            page.sample(label("lu", lu.record->guid.text()) + "," + label("state", state), state == name_of(lu.access));
        }
    }
}

void add_traffic(Page& page, const std::vector<stmf::LuTraffic>& traffic) {
    const auto each = [&](auto add) {
        for (const stmf::LuTraffic& lu : traffic) {
            add(label("lu", lu.guid.text()) + ",op=\"read\"", lu.total.reads, lu.read_latency);
            add(label("lu", lu.guid.text()) + ",op=\"write\"", lu.total.writes, lu.write_latency);
        }
    };
    const auto counter = [&](std::string_view name, std::string_view help, std::uint64_t stmf::Counts::*field) {
        page.family(name, "counter", help);
        each([&](const std::string& labels, const stmf::Counts& counts, auto&) { page.sample(labels, counts.*field); });
    };
    counter("lu_commands_total", "Reads and writes that hosts sent to this node.", &stmf::Counts::commands);
    counter("lu_errors_total", "Reads and writes that failed.", &stmf::Counts::errors);
    counter("lu_bytes_total", "Bytes read and written.", &stmf::Counts::bytes);

    page.family("lu_latency_seconds", "histogram", "Time that a read or write took in this node.");
    each([&](const std::string& labels, const stmf::Counts& counts, const stmf::LuTraffic::Buckets& buckets) {
        std::uint64_t so_far = 0;
        for (std::size_t i = 0; i < buckets.size(); ++i) {
            const std::string bound = i < stmf::latency_bounds_us.size()
                                          ? fmt::format("{}", static_cast<double>(stmf::latency_bounds_us[i]) / 1e6)
                                          : "+Inf";
            page.sample(labels + "," + label("le", bound), so_far += buckets[i], "_bucket");
        }
        page.sample(labels, static_cast<double>(counts.total_ns) / 1e9, "_sum");
        page.sample(labels, so_far, "_count");
    });
}

// The id tells apart the volumes of different pairs that have the same name.
std::string labels_of(const stmf::VolumeStatus& volume) {
    return label("volume", volume.definition.name) + "," + label("id", volume.definition.id);
}

template <class Value>
void add_volume_gauge(Page& page, const std::vector<stmf::VolumeStatus>& volumes, std::string_view name,
                      std::string_view help, Value value_of) {
    if (!volumes.empty()) page.family(name, "gauge", help);
    for (const stmf::VolumeStatus& volume : volumes) page.sample(labels_of(volume), value_of(volume));
}

void add_volumes(Page& page, std::vector<stmf::VolumeStatus> volumes, std::uint8_t node) {
    add_volume_gauge(page, volumes, "volume_active", "1 if the volume is active on this node.",
                     [node](const auto& volume) { return volume.owner == node; });
    add_volume_gauge(page, volumes, "volume_protected", "1 if the volume would survive the loss of either machine.",
                     [](const auto& volume) { return volume.unprotected.empty(); });
    std::erase_if(volumes, [node](const auto& volume) { return volume.owner != node || volume.size_bytes == 0; });
    add_volume_gauge(page, volumes, "volume_size_bytes", "The size of its file system.",
                     [](const auto& volume) { return volume.size_bytes; });
    add_volume_gauge(page, volumes, "volume_free_bytes", "The free space in its file system.",
                     [](const auto& volume) { return volume.free_bytes; });
}

void add_mirrors(Page& page, std::vector<stmf::VolumeStatus> volumes) {
    std::erase_if(volumes, [](const auto& volume) { return volume.definition.kind != volume::Kind::mirror; });
    if (volumes.empty()) return;
    add_volume_gauge(page, volumes, "volume_connected", "1 while the two copies of a mirror are connected.",
                     [](const auto& volume) { return volume.is_connected; });
    add_volume_gauge(page, volumes, "volume_split_brain", "1 if both copies of a mirror have changed.",
                     [](const auto& volume) { return volume.has_split_brain; });
    page.family("volume_disk_state", "gauge", "1 for the state of that node's copy of a mirror.");
    for (const stmf::VolumeStatus& volume : volumes) {
        for (std::size_t node = 0; node < volume.disks.size(); ++node) {
            const std::string_view present = disk_state_names.at(static_cast<std::size_t>(volume.disks.at(node)));
            for (const std::string_view state : disk_state_names) {
                page.sample(fmt::format(R"({},node="{}",{})", labels_of(volume), node, label("state", state)),
                            state == present);
            }
        }
    }
    std::erase_if(volumes, [](const auto& volume) { return !volume.resync_permille; });
    add_volume_gauge(page, volumes, "volume_resync_ratio", "How much of a resync is done.",
                     [](const auto& volume) { return volume.resync_permille.value_or(0) / 1000.0; });
}

}  // namespace

std::string metrics_text(const Services& services) {
    Page page;
    page.gauge("paired", "1 if this node is one of a pair.", services.config().pairing.enabled);
    page.gauge("peer_connected", "1 while the peer answers.", stmf::pair_status(services.node).connected);
    page.gauge("problems", "The number of problems that stmfadm status lists.", find_problems(services).size());
    page.gauge("sessions", "iSCSI sessions.", services.node.catalog().sessions().size());
    page.gauge("maintenance", "1 while this node is in maintenance.", services.config().pairing.in_maintenance);
    page.family("failovers_total", "counter",
                "LUs that this node has taken from its peer other than by a planned switch.");
    page.sample("", services.node.history.failovers());
    if (services.config().witness) {
        page.gauge("witness_up", "1 while the pair's witness answers this node.", witness_problem(services).empty());
    }
    const std::vector<stmf::VolumeStatus> volumes = stmf::volume_statuses(services.node);
    add_volumes(page, volumes, services.config().pairing.node);
    add_mirrors(page, volumes);
    add_states(page, stmf::lu_statuses(services.node));
    add_traffic(page, stmf::lu_traffic(services.node));
    return page.text;
}

}  // namespace stmfd
