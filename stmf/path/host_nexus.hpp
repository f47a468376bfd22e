#pragma once

#include "stmf/path/binding.hpp"
#include "stmf/path/control.hpp"
#include "stmf/port.hpp"

namespace stmf {

// The framework's side of an I_T nexus on this node. It finds the logical unit for each task that the transport
// submits, and passes the task to an LuCommand. It deals itself with what concerns no single logical unit.
class HostNexus final : public Nexus {
public:
    // Returns null if this node has no such target port.
    static std::unique_ptr<Nexus> open(Control& control, const Login& login, base::Loop& loop);

    HostNexus(Control& control, const Login& login, base::Loop& loop);
    ~HostNexus() override;  // NOLINT(*-exception-escape)

    void arrived(scsi::Task& task) override;
    void submit(scsi::Task& task) override;
    void cancel(scsi::Task& task) override;
    bool has_lun(scsi::Lun lun) override;

    // Returns null unless this host sees the unit.
    const LunEntry* find_unit(const base::Guid& guid) const;
    // A change of the LUNs is reported once for the whole nexus, through any logical unit (SAM-5, 5.14).
    bool take_luns_changed() { return std::exchange(luns_changed_, false); }

private:
    static constexpr std::size_t luns_per_page = 64;

    void refresh();
    void unbind(bool all);
    std::shared_ptr<Binding> binding_at(scsi::Lun lun);
    void report_luns(scsi::Task& task);
    void reset_target(scsi::Task& task);
    void end_reservations(scsi::Task& task);

    Control& control_;
    base::Loop& loop_;
    const Login login_;
    const std::uint64_t id_;
    std::uint64_t version_ = 0;
    std::shared_ptr<const lu::Origin> origin_;
    std::shared_ptr<const LunTable> luns_;
    // The bindings are indexed by LUN in two levels. Each page, and each binding in it, is made on first use.
    std::vector<std::vector<std::shared_ptr<Binding>>> bindings_;
    bool luns_changed_ = false;
};

}  // namespace stmf
