#pragma once

#include <string>
#include <vector>

#include "base/bytes.hpp"

// What each fuzz target defines, and what they share. An input is a row of steps with a mark between them, so that a
// mutation of one leaves the others as they were.
namespace fuzz {

// Aborts on a fault. True if the input got past the parser, as every seed must.
bool run(std::string_view input);
std::vector<std::string> seeds();

constexpr std::string_view step_mark = "\n@@\n";
std::vector<std::string> steps_of(std::string_view input);
std::string input_of(const std::vector<std::string>& steps);

void check(bool holds, std::string_view promise);

inline std::string text(base::Bytes bytes) { return std::string(base::text_of(bytes)); }

// Takes fields off the front of a step. Past its end they are zero.
class Fields {
public:
    explicit Fields(std::string_view step) : rest_(step) {}

    std::uint8_t byte() { return static_cast<std::uint8_t>(number(1)); }
    std::uint64_t number(std::size_t width);
    void fill(base::MutableBytes into);
    std::string_view rest() const { return rest_; }

private:
    std::string_view rest_;
};

}  // namespace fuzz
