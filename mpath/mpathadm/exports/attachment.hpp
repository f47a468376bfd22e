#pragma once

#include "mpath/config/export_record.hpp"
#include "mpath/mpathadm/arguments.hpp"

namespace mpathadm {

// An attachment is an NBD export with a lasting name. It is one file, in the folder `attached` beside the ports.
struct Attachment {
    // Fails with Errc::not_found if there is none of that name.
    static Result<Attachment> load(const std::string& name);
    Result<void> save() const;
    // Call this once the export has registered the port's key, so that no later start of it can lift a fence.
    Result<void> save_as_opened() const;
    void remove() const;
    std::string file() const;

    // The portals do not count, since they only say where to look.
    bool exports_the_same_as(const Attachment& other) const;
    Strings plugin_parameters() const;

    std::string name;
    // This is the disk's identifier, or empty for all the disks that the port sees.
    std::string disk;
    // This is a port's name, the absolute path of its file, or empty.
    std::string port;
    bool second_name = false;
    // The port's key is registered on the disks with these identifiers only if they still have it.
    Strings incoming;
    // The same holds for these, which the export has had open before.
    Strings opened;
    Strings portals;
    Strings sources;
    mpath::DiskPins pins;
};

std::string attachments_folder();
Result<void> check_attachment_name(const std::string& name);
Strings attachment_names();

}  // namespace mpathadm
