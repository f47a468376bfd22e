#pragma once

#include "lu/rbd/client.hpp"

namespace lu::rbd {

// An open image. All its calls block, the destructor too, which gives up the lock if it is held.
class Image {
public:
    enum class Access : std::uint8_t { read, write };

    // Fails with Errc::not_found if the pool does not have it.
    static base::Result<std::shared_ptr<Image>> open(std::shared_ptr<Pool> pool, const base::ImageName& name,
                                                     Access access);

    Image(std::shared_ptr<Pool> pool, base::ImageName name, rbd_image_t handle)
        : pool(std::move(pool)), name(std::move(name)), handle(handle) {}
    Image(const Image&) = delete;
    Image& operator=(const Image&) = delete;
    ~Image() { ceph().rbd_close(handle); }

    // The same from any machine, and after a rename.
    const std::string& identity() const { return identity_; }
    // The object that bears the lock, and that every client with the image open for writing watches.
    std::string header() const { return "rbd_header." + id_; }
    base::Result<std::uint64_t> size() const;
    // Fails if a feature or a setting would break a promise.
    base::Result<void> check_safe() const;

    // Our entries in the image's metadata. Each returns 0 or a negated errno value; one that is missing is empty.
    int get(std::string_view entry, std::string& value) const;
    int set(std::string_view entry, const std::string& value) const;
    int remove(std::string_view entry) const;

    const std::shared_ptr<Pool> pool;
    const base::ImageName name;
    void* const handle;

private:
    std::string key_of(std::string_view entry) const;

    std::string id_;
    std::string identity_;
};

}  // namespace lu::rbd
