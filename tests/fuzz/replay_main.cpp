// Runs a target without libFuzzer: its seeds, then the files that are named.
#include <cstdio>

#include "base/file.hpp"
#include "tests/fuzz/target.hpp"

int main(int count, char** words) {
    const auto begin = [](const std::string& name) {
        std::puts(name.c_str());
        std::fflush(stdout);
    };
    unsigned number = 0;
    for (const std::string& seed : fuzz::seeds()) {
        begin("seed " + std::to_string(number++));
        fuzz::check(fuzz::run(seed), "a seed is accepted");
    }
    for (const char* path : std::span(words, static_cast<std::size_t>(count)).subspan(1)) {
        begin(path);
        const auto input = base::read_file(path, 1U << 20);
        fuzz::check(static_cast<bool>(input), "the file can be read");
        fuzz::run(*input);
    }
}
