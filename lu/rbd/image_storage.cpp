#include <fmt/core.h>

#include "base/async/thread_pool.hpp"
#include "base/strings/text.hpp"
#include "lu/metadata.hpp"
#include "lu/rbd/creation.hpp"
#include "lu/rbd/image_snapshots.hpp"
#include "lu/rbd/image_store.hpp"
#include "lu/rbd/images.hpp"
#include "lu/rbd/lock.hpp"
#include "lu/rbd/query_clients.hpp"

namespace lu::rbd {
namespace {

using base::Errc;
using base::Error;

constexpr std::string_view meta_suffix = "@metadata";
// For this long after a lock holder was found silent, it may be cut off without another ping.
constexpr std::chrono::seconds silence_valid_for{2};

Error as(Errc code, const Error& error) { return {error.code == Errc::file_in_use ? error.code : code, error.message}; }

// An ImageMetaFile keeps an LU's metadata in the image's own. Each write becomes one entry, named by its offset, and
// must be read back from that same offset. Writes go through the client that holds the lock, so a node that has been
// cut off cannot write.
class ImageMetaFile final : public MetaFile {
public:
    ImageMetaFile(std::shared_ptr<Image> reader, std::shared_ptr<ImageIo> held)
        : reader_(std::move(reader)), held_(std::move(held)) {}

    int read(std::uint64_t offset, base::MutableBytes into) override {
        std::string digits;
        if (const int result = reader_->get(std::to_string(offset), digits); result < 0) return -result;
        const base::ByteVector bytes = base::from_hex(digits).value_or(base::ByteVector(digits.begin(), digits.end()));
        std::fill(std::copy_n(bytes.begin(), std::min(bytes.size(), into.size()), into.begin()), into.end(), 0);
        return 0;
    }

    int write_durably(std::uint64_t offset, base::Bytes bytes) override {
        if (!held_ || held_->lasting_fault() == Fault::lock_lost) return EROFS;
        while (!bytes.empty() && bytes.back() == 0) bytes = bytes.first(bytes.size() - 1);
        const std::string entry = std::to_string(offset);
        return -(bytes.empty() ? held_->image().remove(entry) : held_->image().set(entry, base::to_hex(bytes)));
    }

private:
    std::shared_ptr<Image> reader_;
    std::shared_ptr<ImageIo> held_;
};

// ImageStorage examines, locks and opens Ceph RBD images.
class ImageStorage final : public Storage {
public:
    base::Result<StoreState> look(const std::string& path) override { return look(path, Patience::usual); }
    base::Result<StoreState> look_after_close(const std::string& path) override {
        return look(path, Patience::after_close);
    }

    Capabilities capabilities(const std::string& /*path*/) const override { return image_capabilities; }

    Usage usage(const std::string& path) override {
        const auto image = open_for_query(path);
        const auto size = image ? (*image)->size() : image.error();
        return size ? Usage{*size} : Usage();
    }

    base::Result<std::unique_ptr<Snapshots>> snapshots_of(const std::string& path) override {
        return image_snapshots(path);
    }

    base::Result<FoundStore> find_or_create(const WantedStore& wanted, std::span<const KnownStore> known) override {
        return find_or_create_image(wanted, known);
    }

    // The metadata is inside the image, and goes only with it.
    void remove_unless_locked(const std::string& path, const std::string& victim) override {
        if (victim == path) remove_image(path);
    }

    // The holder that was last seen is pinged first, so that the usual answer costs only one request.
    bool holder_is_silent(const std::string& path) override {
        if (const auto name = base::parse_image_name(path)) {
            const Watcher last = remembered(watchers_, path);
            const auto pool = query_clients_.pool_of(*name);
            if (!pool || (last.id != 0 && answers_ping(**pool, last.header, last.id))) return false;
        }
        const auto seen = look(path);
        return seen && seen->holder_is_silent;
    }

    // The checks that can fail in a bounded time come first, through the query client, whose calls time out.
    base::Result<std::shared_ptr<Store>> open(const std::string& path, std::uint64_t token) override {
        auto seen = open_for_query(path);
        if (!seen) return seen.error();
        const base::ImageName name = (*seen)->name;
        const std::string identity = (*seen)->identity();
        if (const auto own = held(identity); own && own->lasting_fault() != Fault::lock_lost) return in_use(name, {});
        const Silence last = remembered(silences_, identity);
        const auto holder =
            holder_of(**seen, base::Clock::now() - last.at < silence_valid_for ? last.address : "", Patience::usual);
        if (!holder) return holder.error();
        if (!holder->address.empty() && !holder->is_silent) return in_use(name, *holder);
        seen->reset();

        const auto client = Client::connect(name, Client::Use::lock_holder);
        const auto pool = client ? Pool::open(*client, name) : client.error();
        const auto image = pool ? Image::open(*pool, name, Image::Access::write) : pool.error();
        if (!image) return as(Errc::data_file, image.error());
        if ((*image)->identity() != identity) return in_use(name, {});
        const auto holder_entry = take_lock(**image, token, holder->address);
        if (!holder_entry) return holder_entry.error();

        const auto image_io = std::make_shared<ImageIo>(*image, *holder_entry);
        const std::lock_guard lock(mutex_);
        held_[identity] = image_io;
        return make_image_store(image_io, workers_);
    }

    base::Result<std::unique_ptr<MetaFile>> open_meta(const std::string& path, Open how) override {
        if (!path.ends_with(meta_suffix)) return Error{Errc::not_found, fmt::format("{} is not metadata", path)};
        const auto name = base::parse_image_name(path.substr(0, path.size() - meta_suffix.size()));
        const auto image = name ? query_clients_.image(*name) : name.error();
        if (!image) return as(Errc::meta_file, image.error());
        auto writer = how == Open::read ? nullptr : held((*image)->identity());
        if (how != Open::read && !writer) {
            // A standby tests its permission to write by removing an attribute that does not exist.
            const int result = ceph().rados_rmxattr((*image)->pool->handle, (*image)->header().c_str(), "twinstar");
            if (result < 0 && result != -ENODATA) return as(Errc::meta_file, failure("write to", *name, result));
        }
        return std::unique_ptr<MetaFile>(std::make_unique<ImageMetaFile>(*image, std::move(writer)));
    }

    void remove_meta(const std::string& path) override {
        const auto file = open_meta(path, Open::write);
        if (!file) return;
        for (const std::uint64_t offset : {std::size_t{0}, slot_bytes}) (*file)->write_durably(offset, {});
    }

    const std::string& kernel() const override { return no_kernel_; }

private:
    struct Watcher {
        std::string header;
        std::uint64_t id = 0;
    };
    struct Silence {
        std::string address;
        base::TimePoint at;
    };

    template <class Value>
    Value remembered(const std::map<std::string, Value>& memory, const std::string& key) {
        const std::lock_guard lock(mutex_);
        const auto found = memory.find(key);
        return found != memory.end() ? found->second : Value();
    }

    std::shared_ptr<ImageIo> held(const std::string& identity) { return remembered(held_, identity).lock(); }

    base::Result<std::shared_ptr<Image>> open_for_query(const std::string& path) {
        const auto name = base::parse_image_name(path);
        auto image = name ? query_clients_.image(*name) : name.error();
        if (!image) return as(Errc::data_file, image.error());
        if (const auto safe = (*image)->check_safe(); !safe) return safe.error();
        return image;
    }

    base::Result<StoreState> look(const std::string& path, Patience patience) {
        const auto image = open_for_query(path);
        if (!image) return image.error();
        const auto size = (*image)->size();
        if (!size) return size.error();
        const auto holder = holder_of(**image, "", patience);
        if (!holder) return holder.error();
        {
            const std::lock_guard lock(mutex_);
            watchers_[path] = {(*image)->header(), holder->watcher};
        }
        return StoreState{.identity = (*image)->identity(),
                          .size_bytes = *size,
                          .locked = !holder->address.empty(),
                          .lock_token = holder->token,
                          .usual_meta_path = path + std::string(meta_suffix),
                          .grows_by_writing = false,
                          .holder_is_silent = holder->is_silent || holder->address.empty()};
    }

    base::Result<Holder> holder_of(const Image& image, const std::string& known_to_be_silent, Patience patience) {
        auto holder = find_holder(image, known_to_be_silent, patience, workers_);
        const std::lock_guard lock(mutex_);
        if (!holder || !holder->is_silent) {
            silences_.erase(image.identity());
        } else if (holder->address != known_to_be_silent) {
            silences_[image.identity()] = {holder->address, base::Clock::now()};
        }
        return holder;
    }

    QueryClients query_clients_;
    // These workers are separate from the daemon's, since a cluster that stalls blocks several threads for each image.
    base::ThreadPool workers_{1024};
    const std::string no_kernel_;

    std::mutex mutex_;
    std::map<std::string, Watcher> watchers_;             // The key is the image's path.
    std::map<std::string, Silence> silences_;             // The key is the image's identity.
    std::map<std::string, std::weak_ptr<ImageIo>> held_;  // The key is the image's identity.
};

}  // namespace

std::unique_ptr<Storage> make_image_storage() { return std::make_unique<ImageStorage>(); }

}  // namespace lu::rbd
