#pragma once

#include "stmfvold/file_system.hpp"
#include "stmfvold/record.hpp"
#include "stmfvold/site/agent.hpp"
#include "stmfvold/system/block_device.hpp"
#include "stmfvold/system/mount_point.hpp"

namespace stmfvold::site {

// The agents that bring up an added volume, such as an LVM group and the file system in it.
//
// From before the first is started until the last has stopped, a copy of the volume's record lies in the run folder.
// So the agents are stopped as they were started, even if root has changed the description meanwhile.
class AgentStack final : public FileSystem {
public:
    AgentStack(const Settings& settings, const Record& record);

    // Returns that copy if there is one, and otherwise `saved`.
    static Record record_in_effect(const Settings& settings, Record saved);

    // Has every agent monitor its step. One that runs although the volume is not active makes it count as mounted.
    void start() const override;
    void remove() const override;
    void mount() const override;
    void unmount() const override;
    void shut_down() const override { mount_point_.shut_down(); }
    bool is_mounted() const override;
    void inspect(volume::State& state) const override;

    // Mounts, and writes the volume's id into the folder instead of looking for it there.
    void mount_and_label() const;
    // Says what is running, as in "/srv/pool is mounted", or returns an empty string. It changes nothing.
    std::string what_runs() const;
    // Returns the block devices that the agents' parameters name, and that are there now.
    std::vector<BlockDevice> named_devices() const;
    // Whether the helper has started agents, or found some running, and has yet to stop them.
    bool was_started() const;
    // Starts those that a failed unmount() has stopped.
    void restore() const;

private:
    Agent agent_at(std::size_t place) const { return {settings_, record_.name(), description_, place}; }
    void mark_active() const;
    void start_afresh() const;
    void start_agents() const;
    void stop_agents() const;
    // These two may block, and so are for a child.
    void check_label() const;
    void give_folder_to_daemon() const;
    std::string label_path() const { return description_.folder + "/.twinstar-volume"; }

    const Settings& settings_;
    const Record& record_;
    const Description description_;
    const MountPoint mount_point_;
    const std::string active_file_;
    const std::string failed_file_;
};

}  // namespace stmfvold::site
