#pragma once

#include "base/fd.hpp"
#include "mpath/mpathadm/arguments.hpp"

// These functions start other programs. No shell is involved, so each word stays one word. The process must have
// no other threads.
namespace mpathadm {

// This is the absolute path of the running mpathadm.
std::string own_program();

// Waits for the program. If it fails, the error has what it printed.
Result<void> run_program(const Strings& words);
// Works like `run_program`, and returns the last line that the program printed.
Result<std::string> ask_program(const Strings& words);
// Starts the program in a session of its own, with its output in the file `log`. It returns a lifeline, which
// is a pipe that only the program holds open.
Result<base::Fd> start_program(const Strings& words, const std::string& log);
bool has_ended(const base::Fd& lifeline);
// Replaces this process with the program, and so returns only if that fails.
base::Error become_program(const Strings& words);

}  // namespace mpathadm
