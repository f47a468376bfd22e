#pragma once

#include <set>

#include "mpath/client/volume.hpp"
#include "mpath/nbdkit/listener.hpp"
#include "mpath/nbdkit/parameters.hpp"
#include "mpath/nbdkit/recorder.hpp"

namespace mpath {

// These are the disks that one nbdkit serves: one disk under any export name, or each disk of a port under its own.
// Every connection to a disk shares that disk, so a flush on any of them covers all. Any thread may call.
class Exports {
public:
    struct Export {
        Export(MultipathClient& client, const std::shared_ptr<Disk>& opened) : disk(opened), volume(client, opened) {}

        std::shared_ptr<Disk> disk;
        Volume volume;
        // A name goes on meaning the disk that it first meant, so that a client that reconnects never gets another.
        std::vector<std::string> names;
    };
    // A trial only shows the user what will not work, before nbdkit leaves the terminal.
    enum class Run { trial, service };

    Exports(const PluginParameters& parameters, Run run)
        : parameters_(parameters),
          run_(run),
          listener_(NbdListener::find()),
          recorder_(client_, parameters),
          incoming_(parameters.incoming_disks.begin(), parameters.incoming_disks.end()) {}

    // Opens the one disk, or sees that the portals answer.
    Result<void> start();
    // The export lasts until it has been passed to `disconnect`.
    Result<Export*> connect(const std::string& name);
    void disconnect(const Export& connected);
    // Asks the portals, so that new disks appear. It is meant for a server of all disks.
    Result<std::vector<FoundDisk>> list();

    MultipathClient& client() { return client_; }

private:
    Result<DiskOptions> options_for(const std::string& export_name) const;
    Result<DiscoveryResult> discover();
    // Returns null if no open disk has that name.
    Export* connect_to_open(const std::string& name);
    Result<Export*> open_by_name(const std::string& name);
    Result<Export*> add(const Result<std::shared_ptr<Disk>>& opened, std::vector<std::string> names);
    void close_vanished(const DiscoveryResult& found);

    const PluginParameters& parameters_;
    const Run run_;
    const NbdListener listener_;
    MultipathClient client_;
    Recorder recorder_;
    // This lock is held while targets are asked or a disk is opened, which may take long. It guards `incoming_`.
    std::mutex opening_mutex_;
    // The port's key is not put back on these disks. Each that has been opened is among them, so that a fence holds.
    std::set<std::string> incoming_;
    // This lock is held only briefly. A change to `open_` needs both locks, and this one is taken second.
    std::mutex open_mutex_;
    std::list<Export> open_;
};

}  // namespace mpath
