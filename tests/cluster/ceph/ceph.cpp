#include "tests/cluster/ceph/ceph.hpp"

#include <filesystem>

namespace e2e {

namespace fs = std::filesystem;

Ceph& Ceph::get() {
    static Ceph only;
    return only;
}

Ceph::Ceph() : sandbox_({CEPH_SANDBOX, folder_.path()}) {
    const auto is_ready = [this] { return fs::exists(folder_ / "ready"); };
    eventually([&] { return is_ready() || !sandbox_.running(); }, 5 * support::patience);
    if (!is_ready()) throw std::runtime_error("Ceph does not start: " + sandbox_.err());
}

Ceph::~Ceph() {
    sandbox_.signal(SIGTERM);
    eventually([this] { return !sandbox_.running(); });
}

support::Outcome Ceph::run(Words words) const {
    words.insert(words.begin() + 1, {"--conf", config_file()});
    return support::run(words);
}

std::string Ceph::must(const Words& words) const {
    const support::Outcome outcome = run(words);
    if (outcome.status != 0) throw std::runtime_error(words[0] + " " + words[1] + " failed: " + outcome.err);
    return outcome.out;
}

std::string Ceph::new_spec() { return "rbd/disk" + std::to_string(images_++); }

std::string Ceph::exported(const std::string& spec) const {
    std::string path = folder_ / "exported";
    fs::remove(path);
    must({"rbd", "export", "--no-progress", spec, path});
    return path;
}

std::string Ceph::locker(const std::string& spec) const {
    const std::string rest = support::after(must({"rbd", "lock", "ls", "--format", "json", spec}), R"("address":")");
    return rest.substr(0, rest.find('"'));
}

bool Ceph::blocklists(const std::string& address) const {
    return !address.empty() && must({"ceph", "osd", "blocklist", "ls"}).find(address) != std::string::npos;
}

void Ceph::signal(const std::string& server, int number) const {
    ::kill(std::stoi(support::contents(folder_ / (server + ".pid"))), number);
}

void CephCable::plug_into(support::NodeOptions& options) const {
    options.launch.environment = {{"LD_PRELOAD", CEPH_CABLE}, {"CEPH_CABLE_CUT", folder_ / "cut"}};
}

void CephCable::mend() const { fs::remove(folder_ / "cut"); }

OnImage::OnImage(const Words& properties)
    : pair({.relayed = true,
            .adjust = [this](unsigned node, support::NodeOptions& options) { cables.at(node).plug_into(options); }}),
      lu(share(pair[0], ceph.path_of(spec), properties)) {
    pair.share_on_second(lu);
    pair.await_protection(lu);
}

Writer OnImage::start_writer() const {
    return Writer(lu, {.copy_of_store = [this] { return ceph.exported(spec); }});
}

ByteVector OnImage::image_bytes(std::uint64_t offset, std::size_t size) const {
    return file_bytes(ceph.exported(spec), offset, size);
}

}  // namespace e2e
