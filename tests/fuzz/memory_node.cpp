#include "tests/fuzz/memory_node.hpp"

#include "lu/metadata.hpp"
#include "stmf/config/views.hpp"
#include "stmf/operations/lifecycle.hpp"
#include "stmfd/iscsi/schema.hpp"

namespace fuzz {
namespace {

using namespace std::chrono_literals;

enum Action : std::uint8_t { command, command_without_waiting, lu_reset, target_reset, clear, cancel, log_out };

struct JoinerListener final : base::Subscription {
    std::shared_ptr<stmf::Environment::Answerer> answerer;
};

}  // namespace

Setup::Setup() : config{.instance = own_instance, .ports = {{target_name, 1, 1}, {target_name, 2, 2}}} {
    files["/spare"].size_bytes = 2U << 20;
    files["/meta"];
}

lu::Record Setup::add_lu(const lu::Properties& properties, bool peers) {
    const std::string number = std::to_string(config.lus.size());
    const std::string path = "/disk" + number;
    const lu::Owner owner{.instance = peers ? peer_instance : own_instance,
                          .node = peers,
                          .paired = config.pairing.enabled,
                          .epoch = 1,
                          .lock_token = 7,
                          .kernel = "kernel",
                          .store = "file " + path,
                          .store_bytes = properties.size_bytes};
    lu::Record record{.guid = *base::Guid::parse("6025453011223344556677889900000" + number),
                      .sequence = 1,
                      .path = path,
                      .properties = properties,
                      .owner = owner};
    files[path] = {properties.size_bytes, peers ? owner.lock_token : 0};
    bounds[path] = properties.size_bytes;
    ManualLoop loop;
    MemoryStorage storage(loop);
    storage.files[path + ".stmf"];
    check(static_cast<bool>(lu::save_record(storage, path + ".stmf", record)), "the metadata is made");
    files.merge(storage.files);
    config.lus.set(record.guid, {std::make_shared<const lu::Record>(record)});
    check(static_cast<bool>(stmf::add_view(config, record.guid, {}, std::nullopt)), "the view is made");
    return record;
}

void Setup::pair() {
    config.pairing = {.enabled = true,
                      .link = stmf::LinkSettings{{{{"127.0.0.1", 1}, {"127.0.0.1", 2}}}, "0123456789abcdef"},
                      .peer_instance = peer_instance};
}

void Setup::join() {
    const stmfd::IscsiSchema iscsi;
    stmf::Schemas schemas;
    schemas.add(iscsi);
    stmf::Merger(schemas, {[] { return 0; }, nullptr}).begin_sharing(config);
}

void check_storable(const lu::Record& record) {
    const auto again = lu::decode_record(lu::encode(record));
    check(again && *again == record, "a record comes back from its stored form unchanged");
}

std::string command_step(const e2e::Command& command, unsigned from, unsigned lun) {
    const auto direction = !command.out.empty() ? scsi::Data::out
                           : command.in_bytes   ? scsi::Data::in
                                                : scsi::Data::none;
    base::Writer step;
    step.u8(Action::command).u8(from).u8(lun).u8(static_cast<unsigned>(direction));
    step.u32(command.in_bytes + command.out.size()).bytes(command.cdb).zeros(16 - command.cdb.size());
    // Zeros at the end are implied.
    std::string bytes = text(step.bytes(command.out).view());
    return bytes.erase(std::max<std::size_t>(24, bytes.find_last_not_of('\0') + 1));
}

class MemoryNode::Link final : public proxy::Transport {
public:
    explicit Link(MemoryNode& node) : node_(node) {}

    void start(const proxy::Greeting& /*own*/, Listener& listener) override { node_.link = &listener; }
    void send(base::Bytes bytes) override {
        node_.sent_to_peer.insert(node_.sent_to_peer.end(), bytes.begin(), bytes.end());
    }
    std::size_t unsent_bytes() const override { return 0; }
    void drop() override { node_.link_is_open = false; }
    void stop() override {
        drop();
        node_.link = nullptr;
    }

private:
    MemoryNode& node_;
};

MemoryNode::MemoryNode(const Setup& setup)
    : store(
          setup.config, [](const stmf::Config&) { return base::Result<void>(); }, loop, loop) {
    storage.files = setup.files;
    storage.bounds = setup.bounds;
    const stmf::Environment environment{
        loop,
        {&loop},
        loop,
        storage,
        [this](const stmf::LinkSettings&) -> base::Result<std::unique_ptr<proxy::Transport>> {
            return std::unique_ptr<proxy::Transport>(std::make_unique<Link>(*this));
        },
        [this](const stmf::FenceAgent&, const base::Done<>& done) {
            return loop.after({}, [done] { done(base::Error{}); });
        },
        nullptr,
        [this](const auto&, const auto&, stmf::Environment::Answerer answerer) -> base::Result<base::Handle> {
            auto listener = std::make_unique<JoinerListener>();
            joiners_answerer = listener->answerer = std::make_shared<stmf::Environment::Answerer>(std::move(answerer));
            return base::Handle(std::move(listener));
        },
        [this](const auto&, const auto&, std::string request) { return ask_inviter(std::move(request)); },
        [this] { return std::chrono::system_clock::time_point(loop.now().time_since_epoch()); }};
    framework = std::make_unique<stmf::Node>(environment, store);
    stmf::start(*framework).detach();
    loop.advance();
}

MemoryNode::~MemoryNode() {
    if (std::exchange(link_is_open, false)) link->closed("the run is over");
    for (Task& task : tasks_) {
        if (task.nexus != nullptr) task.nexus->cancel(task);
    }
    const auto runs = [](const Task& task) { return task.nexus != nullptr; };
    loop.advance();
    for (int second = 0; second < 60 && std::any_of(tasks_.begin(), tasks_.end(), runs); ++second) loop.advance(1s);
    check(std::none_of(tasks_.begin(), tasks_.end(), runs), "every task completes");
    for (auto& nexus : nexuses_) nexus.reset();

    bool stopped = false;
    loop.advance();
    stmf::stop(*framework).then([&stopped](const base::Result<void>&) { stopped = true; });
    loop.advance(1min);
    check(stopped, "the framework stops");
}

base::Task<base::Result<std::string>> MemoryNode::ask_inviter(std::string request) {
    sent_to_inviter = std::move(request);
    if (inviters_reply.empty()) co_return base::Error{};
    co_return inviters_reply;
}

void MemoryNode::Task::complete() {
    check(std::exchange(nexus, nullptr) != nullptr, "a task completes once");
    check(data.size() <= expected_bytes, "a reply fits the host's buffer");
    if (status == scsi::Status::good) ++node->good_tasks;
    data = {};
}

stmf::Nexus* MemoryNode::nexus_at(unsigned from) {
    auto& nexus = nexuses_.at(from);
    const std::string host = from % 2 == 0 ? "iqn.2026-01.test:a" : "iqn.2026-01.test:b";
    const auto tag = static_cast<std::uint16_t>(1 + from / 2);
    if (!nexus) nexus = framework->open_nexus({host, host + ",i,0x00023d0000ab", "", target_name, tag}, loop);
    return nexus.get();
}

void MemoryNode::submit(Fields step) {
    const auto action = static_cast<Action>(step.byte() % (log_out + 1));
    const unsigned from = step.byte() % 4U;
    stmf::Nexus* nexus = nexus_at(from);
    if (nexus == nullptr) return;
    if (action >= cancel) {
        const auto is_its = [nexus](const Task& task) { return task.nexus == nexus; };
        const auto task = std::find_if(tasks_.begin(), tasks_.end(), is_its);
        if (task != tasks_.end()) return nexus->cancel(*task);
        if (action == log_out) nexuses_.at(from).reset();
        return;
    }

    Task& task = tasks_.emplace_back();
    task.node = this;
    task.nexus = nexus;
    task.lun = step.byte();
    if (action == lu_reset) task.function = scsi::Function::lu_reset;
    if (action == target_reset) task.function = scsi::Function::target_reset;
    if (action == clear) task.function = scsi::Function::clear_task_set;
    if (task.function == scsi::Function::command) {
        task.direction = static_cast<scsi::Data>(step.byte() % 3);
        task.expected_bytes = static_cast<std::uint32_t>(step.number(4));
        // Megabytes take time, and lead nowhere new.
        if (task.expected_bytes <= scsi::max_transfer_bytes) task.expected_bytes %= 1U << 16;
        step.fill(task.cdb);
    }
    if (task.direction == scsi::Data::out && task.expected_bytes <= scsi::max_transfer_bytes) {
        task.data = base::Buffer(task.expected_bytes);
        step.fill(task.data.bytes());
    }
    nexus->arrived(task);
    nexus->submit(task);
    if (action != command_without_waiting) loop.advance();
}

}  // namespace fuzz
