#pragma once

#include <string>

namespace base {

// These are the kinds of failure that a caller, or libstmf's status codes, must tell apart.
enum class Errc {
    failed,
    invalid_argument,
    not_found,
    exists,
    busy,
    permission,
    service_not_found,
    newer_format,
    damaged,
    no_space,
    unsupported,

    data_file,
    meta_file,
    file_in_use,
    guid_in_use,
    file_size,
    block_size,
    invalid_property,
    create_only_property,
    property_length,
    property_format,
    standby,

    member_not_found,
    group_not_found,
    group_in_use,
    invalid_host_group,
    invalid_target_group,
    view_conflict,
    lun_in_use,
    target_online,

    door_installed,
    post_failed,
};

struct Error {
    Errc code = Errc::failed;
    std::string message;  // This is one line for the operator, which gives the cause and then the remedy.
};

// Returns the system's message for an errno value.
std::string describe_errno(int number);

}  // namespace base
