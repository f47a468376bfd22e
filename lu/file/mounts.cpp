#include "lu/file/mounts.hpp"

#include <fmt/core.h>
#include <sys/sysmacros.h>

#include <fstream>

namespace lu {

// In a line of mountinfo the device number is the third word, and the file system's type follows a lone dash.
std::string file_system_type(dev_t device) {
    constexpr std::string_view dash = " - ";
    std::ifstream mounts("/proc/self/mountinfo");
    const std::string number = fmt::format(" {}:{} /", major(device), minor(device));
    for (std::string line; std::getline(mounts, line);) {
        if (line.find(number) == std::string::npos) continue;
        const std::size_t start = line.find(dash) + dash.size();
        return line.substr(start, line.find(' ', start) - start);
    }
    return "";
}

}  // namespace lu
