#include "lu/rbd/lookers.hpp"

namespace lu::rbd {

base::Result<std::shared_ptr<Pool>> Lookers::pool_of(const base::ImageName& name) {
    const auto use = std::make_shared<std::pair<std::shared_ptr<Connection>, std::shared_ptr<bool>>>();
    {
        const std::lock_guard lock(mutex_);
        std::shared_ptr<Connection>& shared = connections_[{name.config_file, name.user}];
        // The first to wait for it makes it, and the others wait for that.
        if (!shared)
            shared = std::make_shared<Connection>(
                std::async(std::launch::deferred, Client::connect, name, Client::Use::looking));
        std::shared_ptr<bool>& users = users_[{name.config_file, name.user}];
        if (!users) users = std::make_shared<bool>();
        if (users.use_count() > max_users_of_a_client) return failure("reach", name, -EBUSY);
        *use = {shared, users};
    }
    const auto client = Connection(*use->first).get();
    // The pool counts as a user for as long as it is open.
    auto pool = client ? Pool::open({use, client->get()}, name) : client.error();
    if (!pool) forget(name);
    return pool;
}

base::Result<std::shared_ptr<Image>> Lookers::image(const base::ImageName& name) {
    const auto pool = pool_of(name);
    if (!pool) return pool.error();
    auto image = Image::open(*pool, name, Image::Access::read);
    if (!image && image.error().code != base::Errc::not_found) forget(name);
    return image;
}

// The next try reads the configuration and the key afresh.
void Lookers::forget(const base::ImageName& name) {
    std::unique_lock lock(mutex_);
    const auto closed_outside_the_lock = connections_.extract({name.config_file, name.user});
    lock.unlock();
}

}  // namespace lu::rbd
