#pragma once

#include "stmfvold/drbd/resource.hpp"

namespace stmfvold::drbd {

// The resource of a created volume, whose configuration and metadata the helper writes.
class OwnResource final : public Resource {
public:
    OwnResource(const Settings& settings, const Record& record)
        : Resource(settings, record, resource_name(record.name())) {}

    void prepare_config() const override;
    void check_handlers() const override;
    void remove(const std::function<void()>& wipe) const override;
    bool has_metadata(const BlockDevice& disk) const override;
    std::string disk_path() const override { return files_.disk_link(); }
    void add() const override;

private:
    Command drbdadm() const override { return {"drbdadm", "-c", files_.drbdadm_config()}; }
    std::string config_path() const { return settings_.drbd_dir + "/" + name_ + ".res"; }
};

}  // namespace stmfvold::drbd
