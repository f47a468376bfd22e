#include "stmfd/metrics/metrics.hpp"

#include "stmfd/refusal.hpp"
#include "stmfd/status/problems.hpp"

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
    add_states(page, stmf::lu_statuses(services.node));
    add_traffic(page, stmf::lu_traffic(services.node));
    return page.text;
}

}  // namespace stmfd
