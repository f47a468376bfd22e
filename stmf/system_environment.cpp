#include "stmf/system_environment.hpp"

#include "lu/file/file_storage.hpp"
#include "lu/rbd/images.hpp"
#include "proxy/tls/tls_network.hpp"
#include "stmf/environment.hpp"
#include "stmf/fencing/fence_agent.hpp"
#include "volume/helper_client.hpp"
#include "witness/client.hpp"

namespace stmf {

struct SystemEnvironment::Owned {
    std::unique_ptr<lu::Storage> storage;
    std::unique_ptr<proxy::TlsNetwork> network;
    Environment environment;
    std::unique_ptr<witness::Client> witness;
    std::unique_ptr<volume::HelperClient> helper;
};

SystemEnvironment::SystemEnvironment(base::EventLoop& control, const std::vector<base::EventLoop*>& data,
                                     base::Workers& workers, const std::string& state_dir,
                                     const std::string& helper_socket) {
    const std::vector<base::Loop*> loops(data.begin(), data.end());
    auto helper =
        std::make_unique<volume::HelperClient>(control, helper_socket, volume::HelperClient::startable_program());
    auto storage = lu::rbd::with_images(
        lu::make_file_storage(workers, state_dir, std::bind_front(&volume::HelperClient::call_blocking, helper.get())));
    auto network = std::make_unique<proxy::TlsNetwork>(control);
    Environment environment{
        control,
        loops,
        workers,
        *storage,
        std::bind_front(&proxy::TlsNetwork::make_link, network.get()),
        [&control, &workers](const FenceAgent& agent, base::Done<> done) {
            return run_fence_agent(agent, control, workers, std::move(done));
        },
        is_program,
        std::bind_front(&proxy::TlsNetwork::listen_for_joiner, network.get()),
        std::bind_front(&proxy::TlsNetwork::ask_inviter, network.get()),
    };
    owned_ = std::make_unique<Owned>(Owned{std::move(storage), std::move(network), std::move(environment)});
    owned_->witness = std::make_unique<witness::Client>(control);
    owned_->environment.witness = owned_->witness.get();
    owned_->helper = std::move(helper);
    owned_->environment.helper = owned_->helper.get();
}

SystemEnvironment::~SystemEnvironment() = default;

const Environment& SystemEnvironment::environment() const { return owned_->environment; }

proxy::TlsNetwork& SystemEnvironment::network() const { return *owned_->network; }

witness::Client& SystemEnvironment::witness() const { return *owned_->witness; }

}  // namespace stmf
