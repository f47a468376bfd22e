#include "base/net/admin_socket.hpp"

#include <fmt/core.h>
#include <sys/socket.h>

#include <cstdlib>
#include <utility>

namespace base {
namespace {

constexpr std::pair<Errc, std::string_view> error_names[] = {
    {Errc::failed, "failed"},
    {Errc::invalid_argument, "invalid_argument"},
    {Errc::not_found, "not_found"},
    {Errc::exists, "exists"},
    {Errc::busy, "busy"},
    {Errc::permission, "permission"},
    {Errc::service_not_found, "service_not_found"},
    {Errc::newer_format, "newer_format"},
    {Errc::damaged, "damaged"},
    {Errc::no_space, "no_space"},
    {Errc::data_file, "data_file"},
    {Errc::meta_file, "meta_file"},
    {Errc::file_in_use, "file_in_use"},
    {Errc::guid_in_use, "guid_in_use"},
    {Errc::file_size, "file_size"},
    {Errc::block_size, "block_size"},
    {Errc::invalid_property, "invalid_property"},
    {Errc::create_only_property, "create_only_property"},
    {Errc::property_length, "property_length"},
    {Errc::property_format, "property_format"},
    {Errc::standby, "standby"},
    {Errc::member_not_found, "member_not_found"},
    {Errc::group_not_found, "group_not_found"},
    {Errc::group_in_use, "group_in_use"},
    {Errc::invalid_host_group, "invalid_host_group"},
    {Errc::invalid_target_group, "invalid_target_group"},
    {Errc::view_conflict, "view_conflict"},
    {Errc::lun_in_use, "lun_in_use"},
    {Errc::target_online, "target_online"},
    {Errc::door_installed, "door_installed"},
    {Errc::unsupported, "unsupported"},
    {Errc::post_failed, "post_failed"},
};

}  // namespace

std::string default_state_dir() {
    const char* chosen = std::getenv("STMF_STATE_DIR");
    return chosen != nullptr && *chosen != 0 ? chosen : "/var/lib/stmf";
}

sockaddr_un admin_socket_address(const std::string& state_dir, int folder) {
    sockaddr_un address{.sun_family = AF_UNIX};
    std::string path = state_dir + "/" + admin_socket_name;
    if (path.size() >= sizeof address.sun_path) path = fmt::format("/proc/self/fd/{}/{}", folder, admin_socket_name);
    path.copy(address.sun_path, path.size());
    return address;
}

std::string_view name_of(Errc code) {
    for (const auto& [known, name] : error_names) {
        if (known == code) return name;
    }
    return "failed";
}

Errc errc_named(std::string_view name) {
    for (const auto& [code, known] : error_names) {
        if (known == name) return code;
    }
    return Errc::failed;
}

}  // namespace base
