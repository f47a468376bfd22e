#pragma once

#include "stmfvold/drbd/kernel.hpp"
#include "stmfvold/drbd/run_files.hpp"
#include "stmfvold/record.hpp"
#include "stmfvold/settings.hpp"
#include "stmfvold/system/block_device.hpp"

namespace stmfvold::drbd {

// The single steps that DRBD's tools take for one mirror. This hides how 8.4 and 9 differ, and checks nothing.
class Resource {
public:
    Resource(const Settings& settings, const Record& record);

    std::string device() const;
    // Returns nothing if the resource is down.
    std::optional<volume::MirrorState> state() const;
    std::uint64_t bytes() const;
    // Returns the settings that the kernel has now.
    std::string show() const;

    void write_config() const;
    void remove_config() const;

    // These two write and look for the record's identity.
    void create_metadata(const BlockDevice& disk) const;
    bool has_metadata(const BlockDevice& disk) const;

    // Makes the device, with neither a disk nor a connection.
    void add() const;
    void down() const;
    void attach(const BlockDevice& disk) const;
    void detach() const;
    void connect(bool discards_changes = false) const;
    // Drops the connection without a word to the peer, and forgets its addresses.
    void disconnect() const { disconnect_with({"--force"}); }
    // Tells the peer first. A secondary's disk is then outdated, and a primary that it leaves does not freeze.
    void disconnect_cleanly() const { disconnect_with({}); }
    // Fails unless the site's configuration, through which the kernel calls the handlers, has the resource.
    void check_site_config() const;

    void promote(bool is_forced) const;
    void demote() const;
    void resume_io() const;
    void outdate() const;
    void skip_first_sync() const;
    void resize(const BlockDevice& disk) const;

private:
    void disconnect_with(const Command& options) const;
    std::string config_path() const;
    std::string role_object() const;
    void run_drbdadm(const Command& arguments) const;
    Command drbdmeta(const BlockDevice& disk, const Command& arguments) const;

    const Settings& settings_;
    const Record& record_;
    const RunFiles files_;
    const std::string name_;
    const std::string minor_;
};

}  // namespace stmfvold::drbd
