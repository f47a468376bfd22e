#pragma once

#include <sys/types.h>

#include <chrono>
#include <functional>
#include <map>
#include <optional>
#include <ostream>
#include <string>
#include <vector>

#include "base/fd.hpp"

// Real processes, files and ports for tests. What cannot be set up is thrown as std::runtime_error.
namespace support {

using Words = std::vector<std::string>;
using Seconds = std::chrono::duration<double>;

// Long, because the machine may be busy; a test that passes never waits for it.
constexpr Seconds patience{60};

// Polls until `condition` holds. False if it has not within `limit`.
bool eventually(const std::function<bool()>& condition, Seconds limit = patience);

struct Outcome {
    int status = 0;  // The exit status, or 128 plus the signal.
    std::string out;
    std::string err;

    bool operator==(const Outcome&) const = default;
};
std::ostream& operator<<(std::ostream& stream, const Outcome& outcome);

struct Launch {
    std::map<std::string, std::string> environment;  // On top of the test's own.
    std::string directory;
    std::string input;
    std::function<void()> prepare;  // Runs in the child, between fork and exec.
};

// A child without a terminal. It is killed when this is destroyed, or when the thread that started it ends.
class Process {
public:
    explicit Process(const Words& words, const Launch& launch = {});
    ~Process();
    Process(const Process&) = delete;
    Process& operator=(const Process&) = delete;

    pid_t pid() const { return pid_; }
    void signal(int number);
    bool running();
    // Throws if it is still running after `limit`.
    Outcome wait(Seconds limit = patience);
    // What it has written so far.
    std::string out() const;
    std::string err() const;

private:
    base::Fd out_;
    base::Fd err_;
    pid_t pid_ = 0;
    std::optional<int> status_;
};

Outcome run(const Words& words, const Launch& launch = {});
// For Launch::prepare.
void keep_to_one_core();
// The path of a program of this build, such as "stmfadm".
std::string program(const std::string& name);

// Removed, with all that it holds, when this is destroyed.
class TempDir {
public:
    TempDir();
    ~TempDir();
    TempDir(const TempDir&) = delete;
    TempDir& operator=(const TempDir&) = delete;

    const std::string& path() const { return path_; }
    std::string operator/(const std::string& name) const { return path_ + "/" + name; }
    // Both return the file's path.
    std::string write(const std::string& name, const std::string& content) const;
    std::string sparse_file(const std::string& name, std::uint64_t bytes) const;

private:
    std::string path_;
};

std::string contents(const std::string& path);

// A loopback port that the kernel gives to nobody else while this lives. A server with SO_REUSEADDR can listen on it.
class Port {
public:
    Port();

    std::uint16_t number() const { return number_; }
    std::string endpoint() const { return "127.0.0.1:" + std::to_string(number_); }
    // Makes it a port in use.
    void occupy() const;

private:
    base::Fd socket_;
    std::uint16_t number_ = 0;
};

}  // namespace support
