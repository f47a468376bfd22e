#include "tests/e2e/harness/faults.hpp"

#include <array>
#include <filesystem>

namespace e2e {
namespace {

namespace fs = std::filesystem;

std::string name_of(const std::string& path) { return fs::path(path).filename(); }

std::string control_for(Call call, const std::string& path) {
    constexpr std::array names{".read", ".write", ".flush", ".write-back", ".creation"};
    return name_of(path) + names.at(static_cast<std::size_t>(call));
}

}  // namespace

support::NodeOptions Faults::options() const {
    return {.launch = {{{"LD_PRELOAD", FAULT_SHIM}, {"FAULTS_DIR", folder_.path()}}}};
}

void Faults::set(const std::string& name, const std::string& value) const {
    fs::rename(folder_.write("draft", value), folder_ / name);
}

void Faults::fail(Call call, const std::string& path, int number) const {
    set(control_for(call, path), std::to_string(number));
}

void Faults::stall(Call call, const std::string& path) const { set(control_for(call, path), "-1"); }

void Faults::await_stall(Call call, const std::string& path) const {
    if (!support::eventually([&] { return fs::exists(folder_ / (control_for(call, path) + ".stalled")); })) {
        throw std::runtime_error("no call came to stall on " + path);
    }
}

void Faults::mend(Call call, const std::string& path) const {
    fs::remove(folder_ / control_for(call, path));
    fs::remove(folder_ / (control_for(call, path) + ".stalled"));
}

std::string Faults::history(const std::string& path) const {
    const std::string file = folder_ / (name_of(path) + ".history");
    return fs::exists(file) ? support::contents(file) : "";
}

void Faults::disable_locks() const { set("no-locks", "1"); }
void Faults::die_at_step(unsigned step) const { set("die", std::to_string(step)); }

void Faults::inject_at_point(unsigned point, InjectedFault injected) const {
    spare();
    fs::remove(folder_ / "points.history");
    set("mishap", std::to_string(injected.number));
    set("mishap-lasts", injected.lasts ? "1" : "0");
    set("point", std::to_string(point));
}

std::string Faults::points() const { return history("points"); }

void Faults::spare() const {
    for (const char* name : {"die", "point"}) fs::remove(folder_ / name);
}

void Faults::shorten_transfers(unsigned bytes) const { set("short", std::to_string(bytes)); }
void Faults::disguise_callers(unsigned id) const { set("caller", std::to_string(id)); }
void Faults::hold_timers() const { set("timers-held", "1"); }
void Faults::release_timers() const { fs::remove(folder_ / "timers-held"); }

}  // namespace e2e
