#include "base/net/host_name.hpp"

#include <sys/utsname.h>

namespace base {

std::string host_name() {
    utsname system{};
    return ::uname(&system) == 0 ? system.nodename : "";
}

}  // namespace base
