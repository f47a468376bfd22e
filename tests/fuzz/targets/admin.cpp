// Requests to the admin socket, one a step. memory_daemon.hpp says how they are confined.
#include "tests/fuzz/admin_seeds.hpp"
#include "tests/fuzz/memory_daemon.hpp"

bool fuzz::run(std::string_view input) {
    static const Setup setup = [] {
        Setup made;
        made.add_lu({.size_bytes = 1U << 20});
        return made;
    }();
    MemoryDaemon daemon(setup);
    const auto before = daemon.node.store.current();
    bool succeeded = false;
    for (const std::string& request : steps_of(input)) succeeded = daemon.call(request);
    if (daemon.node.store.current() != before) daemon.check_reports();
    return succeeded;
}

std::vector<std::string> fuzz::seeds() {
    std::vector<std::string> all;
    for (const auto& row : request_rows()) all.push_back(input_of(row));
    return all;
}
