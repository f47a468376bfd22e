#pragma once

#include "stmfvold/record_store.hpp"
#include "stmfvold/settings.hpp"
#include "stmfvold/system/block_device.hpp"
#include "volume/helper.hpp"

namespace stmfvold {

// Decides whether a device may become part of a volume, and makes it so. Only one thread at a time may use it.
class Provisioner {
public:
    Provisioner(const Settings& settings, RecordStore& records) : settings_(settings), records_(records) {}

    volume::ExaminedDevice examine(const volume::Request& request) const;
    void create(const volume::Request& request);

private:
    struct Plan {
        BlockDevice disk;
        // This is empty for a mirror's disk.
        std::string wwid;
        // The helper has this very volume already.
        std::optional<Record> known;
        // What failed creations have left under the name or on the disk.
        std::vector<Record> leftovers;
        // The disk is part of the volume already.
        bool is_in_place = false;
        bool must_wipe = false;
    };

    Plan plan(const volume::Definition& definition, const std::string& path) const;
    bool is_on(const Record& record, const BlockDevice& disk) const;
    void check_contents(Plan& plan) const;
    void add_to_mirror(Record record, const Plan& plan);
    std::uint16_t free_port(const std::string& address, const std::string& name) const;
    unsigned free_minor() const;

    const Settings& settings_;
    RecordStore& records_;
};

}  // namespace stmfvold
