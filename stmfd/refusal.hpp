#pragma once

#include <fmt/core.h>

#include <exception>
#include <type_traits>

#include "base/async/task.hpp"
#include "base/result.hpp"

namespace stmfd {

// Operations report a failure by returning a base::Error. The parsing and checking of an administrative request is a
// long row of steps, so there the first that fails throws its base::Error in this exception.
struct Refusal : std::exception {
    explicit Refusal(base::Error reason) : error(std::move(reason)) {}
    const char* what() const noexcept override { return error.message.c_str(); }

    base::Error error;
};

template <class... Args>
[[noreturn]] void refuse(base::Errc code, fmt::format_string<Args...> format, Args&&... args) {
    throw Refusal({code, fmt::format(format, std::forward<Args>(args)...)});
}

// Returns the value, or throws the error as a Refusal.
template <class T>
T must(base::Result<T> result) {
    if (!result) throw Refusal(result.error());
    if constexpr (!std::is_void_v<T>) return std::move(*result);
}

// Turns a Refusal that `work` throws back into a result.
template <class Work>
base::Result<void> attempt(const Work& work) {
    try {
        work();
        return {};
    } catch (const Refusal& refusal) {
        return refusal.error;
    }
}

// Does the same for a task, whose value is dropped.
template <class T>
base::Task<base::Result<void>> outcome_of(base::Task<T> task) {
    try {
        co_await task;
        co_return {};
    } catch (const Refusal& refusal) {
        co_return refusal.error;
    }
}

}  // namespace stmfd
