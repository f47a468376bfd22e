#pragma once

#include "stmfadm/cli/command_line.hpp"

// A disk is named by its GUID, its alias, its path, or eight or more digits with which its GUID begins. Each of these
// throws a Failure if a name fits several disks.
namespace stmfadm {

// Returns the disk's GUID, and throws a Failure if there is no such disk.
std::string disk_operand(Invocation& invocation, const std::string& typed);
// This is for COMSTAR's subcommands, which have their own errors: a name that is unlike any disk's is returned as it
// is.
std::string guid_if_named(Invocation& invocation, const std::string& typed);

struct SnapshotName {
    std::string guid;
    std::string name;
};

// Parses DISK@NAME.
SnapshotName snapshot_operand(Invocation& invocation, const std::string& typed);

}  // namespace stmfadm
