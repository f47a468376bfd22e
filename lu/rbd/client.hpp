#pragma once

#include <memory>

#include "base/image_name.hpp"
#include "lu/rbd/library.hpp"

namespace lu::rbd {

// Ten years: a process may be frozen for longer than Ceph's usual hour.
constexpr const char* blocklist_seconds = "315360000";

// One session with a cluster. Ceph cuts off a session whole, and for good.
class Client {
public:
    enum class Use : std::uint8_t {
        looking,  // Its calls time out.
        holding,  // Its calls wait: a write that timed out could still land.
    };

    // Blocks, for a few seconds at most.
    static base::Result<std::shared_ptr<Client>> connect(const base::ImageName& name, Use use);

    explicit Client(rados_t handle) : handle(handle) {}
    Client(const Client&) = delete;
    Client& operator=(const Client&) = delete;
    ~Client() { ceph().rados_shutdown(handle); }

    void* const handle;
};

// Whether a pool or an image may set this option of librbd to this value, without breaking a promise.
bool is_safe_setting(std::string_view option, std::string_view value);

// `result` is what a call of Ceph's returned: a negated errno value.
base::Error failure(std::string_view verb, const base::ImageName& name, long result);

// An image's pool and namespace, as one client sees them.
class Pool {
public:
    static base::Result<std::shared_ptr<Pool>> open(std::shared_ptr<Client> client, const base::ImageName& name);

    Pool(std::shared_ptr<Client> client, rados_ioctx_t handle) : client(std::move(client)), handle(handle) {}
    Pool(const Pool&) = delete;
    Pool& operator=(const Pool&) = delete;
    ~Pool() { ceph().rados_ioctx_destroy(handle); }

    const std::shared_ptr<Client> client;
    void* const handle;
};

}  // namespace lu::rbd
