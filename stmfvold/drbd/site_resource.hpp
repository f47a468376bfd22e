#pragma once

#include "stmfvold/drbd/resource.hpp"

namespace stmfvold::drbd {

// The resource of an added volume. The site owns its configuration and its metadata, so the helper only checks them.
class SiteResource final : public Resource {
public:
    SiteResource(const Settings& settings, const Record& record) : Resource(settings, record, record.identity) {}

    // Gives the record the minor number and the disk that the resource has now, which it names in its identity.
    static void look_up(Record& record);

    void prepare_config() const override;
    void check_handlers() const override {}
    void remove(const std::function<void()>& /*wipe*/) const override {}
    // DRBD itself refuses a disk without metadata, and does not connect one with unrelated data.
    bool has_metadata(const BlockDevice& /*disk*/) const override { return true; }
    std::string disk_path() const override { return record_.device; }
    void add() const override;

private:
    Command drbdadm() const override { return {"drbdadm"}; }
    static std::string ask_drbdadm(const std::string& question, const std::string& resource);
};

}  // namespace stmfvold::drbd
