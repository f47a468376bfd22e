#pragma once

#include <functional>

#include "stmfvold/record.hpp"
#include "stmfvold/system/failure.hpp"
#include "tests/support/outcomes.hpp"

namespace stmfvold {

inline Record mirror_record() {
    Record record{.node = 1, .device = "/dev/disk/by-id/none", .identity = "0123456789abcdef", .minor = 999'999};
    record.definition = {.name = "pool", .id = std::string(32, 'a'), .folder = "/volumes/pool"};
    record.definition.secret = std::string(32, '5');
    record.definition.sides[0] = {1, "/dev/one", base::Endpoint{"192.0.2.1", 7900}};
    record.definition.sides[1] = {2, "/dev/two", base::Endpoint{"2001:db8::2", 7901}};
    return record;
}

inline testing::AssertionResult fails_with(const std::string& part, const std::function<void()>& work) {
    try {
        work();
    } catch (const Failure& failure) {
        return support::contains(failure.what(), part);
    }
    return testing::AssertionFailure() << "it succeeded";
}

}  // namespace stmfvold
