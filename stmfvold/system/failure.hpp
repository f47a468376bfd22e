#pragma once

#include <fmt/format.h>

#include <cerrno>
#include <stdexcept>

#include "base/result.hpp"

// An operation is a row of steps, and the first that fails ends it by throwing a Failure, which becomes the reply.
namespace stmfvold {

using base::Errc;

struct Failure : std::runtime_error {
    Failure(Errc kind, const std::string& message) : std::runtime_error(message), code(kind) {}

    Errc code;
};

template <class... Args>
[[noreturn]] void fail(Errc code, fmt::format_string<Args...> format, Args&&... args) {
    throw Failure(code, fmt::format(format, std::forward<Args>(args)...));
}

// Fails with the cause that errno gives.
[[noreturn]] inline void fail_to(std::string_view verb, std::string_view object) {
    const int number = errno;
    fail(number == EBUSY ? Errc::busy : Errc::failed, "cannot {} {}: {}; see the kernel's log", verb, object,
         base::describe_errno(number));
}

// The code is dropped, because Errc::not_found would tell the daemon that the volume is unknown.
template <class T>
T must(base::Result<T> result) {
    if (!result) throw Failure(Errc::failed, result.error().message);
    if constexpr (!std::is_void_v<T>) return std::move(*result);
}

}  // namespace stmfvold
