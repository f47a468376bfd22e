#pragma once

#include "stmfvold/drbd/kernel.hpp"
#include "stmfvold/drbd/run_files.hpp"
#include "stmfvold/record.hpp"
#include "stmfvold/settings.hpp"
#include "stmfvold/system/block_device.hpp"

namespace stmfvold::drbd {

// The single steps that DRBD's tools take for one mirror. This hides how 8.4 and 9 differ, and checks nothing.
// The subclasses differ in who has written the resource's configuration.
class Resource {
public:
    virtual ~Resource() = default;

    const std::string& name() const { return name_; }
    std::string device() const;
    // Returns nothing if the resource is down.
    std::optional<volume::MirrorState> state() const;
    std::uint64_t bytes() const;
    // Returns the settings that the kernel has now.
    std::string show() const;

    // Makes the configuration what the helper needs, or fails.
    virtual void prepare_config() const = 0;
    // Fails unless the kernel would find the handlers.
    virtual void check_handlers() const = 0;
    // Takes away whatever the helper has made. `wipe` is called if the disk is the helper's to erase.
    virtual void remove(const std::function<void()>& wipe) const = 0;

    // Writes the record's identity.
    void create_metadata(const BlockDevice& disk) const;
    // Whether this disk, which is not attached, is the resource's.
    virtual bool has_metadata(const BlockDevice& disk) const = 0;
    // Returns the path by which the configuration names the disk.
    virtual std::string disk_path() const = 0;

    // Makes the device, with neither a disk nor a connection.
    virtual void add() const = 0;
    void down() const;
    void attach(const BlockDevice& disk) const;
    void detach() const;
    void connect(bool discards_changes = false) const;
    // Drops the connection without a word to the peer, and forgets its addresses.
    void disconnect() const { disconnect_with({"--force"}); }
    // Tells the peer first. A secondary's disk is then outdated, and a primary that it leaves does not freeze.
    void disconnect_cleanly() const { disconnect_with({}); }

    void promote(bool is_forced) const;
    void demote() const;
    void resume_io() const;
    void outdate() const;
    void skip_first_sync() const;
    void resize(const BlockDevice& disk) const;

protected:
    static constexpr auto step_limit = 30s;
    // These steps read or write the bitmap, whose size grows with the disk's.
    static constexpr auto bitmap_limit = 180s;

    Resource(const Settings& settings, const Record& record, std::string name);

    // Returns the start of a command that runs drbdadm with the resource's configuration.
    virtual Command drbdadm() const = 0;
    void run_drbdadm(const Command& arguments) const;
    Command drbdmeta(const BlockDevice& disk, const Command& arguments) const;

    const Settings& settings_;
    const Record& record_;
    const RunFiles files_;
    const std::string name_;
    const std::string minor_;

private:
    void disconnect_with(const Command& options) const;
    std::string role_object() const;
};

}  // namespace stmfvold::drbd
