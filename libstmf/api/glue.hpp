#pragma once

#include <cstdlib>
#include <functional>
#include <new>
#include <nlohmann/json.hpp>

#include "libstmf/client.hpp"
#include "libstmf/libstmf.h"

// Between C's structures and status codes, and the daemon's JSON.
namespace libstmf {

// Ends a call with an STMF_ERROR_ code.
struct Status {
    int code;
};

// Runs the body of a call, and lets no exception into C.
int guarded(const std::function<void()>& body) noexcept;
void require(bool holds, int otherwise = STMF_ERROR_INVALID_ARG);

template <class T>
T& given(T* pointer) {
    require(pointer != nullptr);
    return *pointer;
}

template <class T>
T must(base::Result<T> result) {
    if (!result) throw Status{status_of(result.error().code)};
    return std::move(*result);
}

Client connect();
// One request, on a connection of its own, so that threads share nothing.
Json ask(std::string_view method, const Json& params = {});
// The row of `rows` with this "name", or STMF_ERROR_NOT_FOUND.
Json row_named(const Json& rows, const std::string& name);

std::string text_of(const stmfGuid* guid);
std::string text_of(const stmfDevid* devid);
std::string text_of(const stmfGroupName* name);
stmfGuid guid_from(const Json& text);
stmfDevid devid_from(const std::string& name);
void copy_text(const Json& text, char (&into)[256]);
// If it does not fit in `*size` bytes, that is set to what it needs.
void return_text(const std::string& text, char* into, size_t* size);

// A list of the C API: `cnt`, then the elements in the same block.
template <class List, class Element, class Fill>
void return_list(List** result, Element (List::*elements)[1], const Json& rows, const Fill& fill) {
    require(result != nullptr);
    std::unique_ptr<List, decltype(&std::free)> list(
        static_cast<List*>(std::calloc(1, sizeof(List) + rows.size() * sizeof(Element))), std::free);
    if (!list) throw std::bad_alloc();
    Element* next = (*list).*elements;
    for (const Json& row : rows) fill(row, *next++);
    list->cnt = static_cast<std::uint32_t>(rows.size());
    *result = list.release();
}

}  // namespace libstmf
