#include "base/error.hpp"

#include <system_error>

namespace base {

std::string describe_errno(int number) { return std::generic_category().message(number); }

}  // namespace base
