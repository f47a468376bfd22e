#pragma once

#include <sys/types.h>

#include <functional>
#include <optional>
#include <string>
#include <vector>

#include "base/fd.hpp"
#include "stmfvold/system/waiting.hpp"

// Whatever touches a disk can hang in the kernel for good. So it is done in a child process, which the helper can
// leave behind when its time is up.
namespace stmfvold {

// The first word names a program in one of the system's own folders. No shell ever sees the words.
using Command = std::vector<std::string>;

struct Exit {
    int status = 0;
    std::string output;
};

class Child {
public:
    explicit Child(const Command& command);
    // Runs the program at the path that is the command's first word, with these variables beside PATH.
    Child(std::string what, const Command& command, std::vector<std::string> variables);
    // Runs `work` in a copy of this process, whose output is what the work returns or throws. It must take no lock,
    // and so must not log. This fails while an earlier child that was doing `what` is still stuck.
    Child(std::string what, const std::function<std::string()>& work);
    Child(const Child&) = delete;
    Child& operator=(const Child&) = delete;
    // Kills the child if it has not ended.
    ~Child();

    // Standard output and standard error both arrive here.
    int output() const { return output_.get(); }
    // A program leads the process group with this number, until wait() has returned.
    pid_t pid() const { return pid_; }
    // Fails if the child has not ended in time.
    Exit wait(Duration limit);

private:
    void spawn(Command words, std::vector<std::string> variables);
    base::Fd open_pipe();

    std::string what_;
    base::Fd output_;
    pid_t pid_ = 0;
};

// A child that has been killed stays in its process group until it has been waited for.
void reap_killed_children();

// Returns the program's path, if it is installed.
std::optional<std::string> find_program(const std::string& name);

// These two return the child's output, and fail unless it succeeds in time.
std::string run(const Command& command, Duration limit);
std::string run_in_child(const std::string& what, Duration limit, const std::function<std::string()>& work);

}  // namespace stmfvold
