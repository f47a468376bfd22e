#include "base/strings/image_name.hpp"
#include "lu/rbd/images.hpp"

namespace lu::rbd {
namespace {

// Passes each call to the kind of storage that its path names.
class RoutingStorage final : public Storage {
public:
    explicit RoutingStorage(std::unique_ptr<Storage> files) : files_(std::move(files)) {}

    base::Result<StoreState> look(const std::string& path) override { return home_of(path).look(path); }
    base::Result<StoreState> look_after_close(const std::string& path) override {
        return home_of(path).look_after_close(path);
    }
    Fingerprint fingerprint(const std::string& path, Use use, bool reads) override {
        return home_of(path).fingerprint(path, use, reads);
    }
    Usage usage(const std::string& path) override { return home_of(path).usage(path); }
    base::Result<std::unique_ptr<Snapshots>> snapshots_of(const std::string& path) override {
        return home_of(path).snapshots_of(path);
    }
    Inspection inspect(const std::string& path) override { return home_of(path).inspect(path); }
    std::vector<Region> regions_of(const std::string& path) override { return home_of(path).regions_of(path); }
    std::string indirect_user_of(const std::string& path) override { return home_of(path).indirect_user_of(path); }
    base::Result<std::shared_ptr<Store>> open(const std::string& path, std::uint64_t token) override {
        return home_of(path).open(path, token);
    }
    Capabilities capabilities(const std::string& path) const override { return home_of(path).capabilities(path); }
    base::Result<FoundStore> find_or_create(const WantedStore& wanted, std::span<const KnownStore> known) override {
        return home_of(wanted.path).find_or_create(wanted, known);
    }
    void remove_unless_locked(const std::string& path, const std::string& victim) override {
        home_of(path).remove_unless_locked(path, victim);
    }
    MetaPresence meta_file_at(const std::string& path) override { return home_of(path).meta_file_at(path); }
    bool holder_is_silent(const std::string& path) override { return home_of(path).holder_is_silent(path); }
    base::Result<std::unique_ptr<MetaFile>> open_meta(const std::string& path, Open how) override {
        return home_of(path).open_meta(path, how);
    }
    void remove_meta(const std::string& path) override { home_of(path).remove_meta(path); }
    std::string spare_meta_path(const std::string& path) const override { return home_of(path).spare_meta_path(path); }
    int write_marker(const std::string& path, MarkerWrite how) override { return files_->write_marker(path, how); }
    std::vector<LoopInUse> loops_in_use() override { return files_->loops_in_use(); }
    const std::string& kernel() const override { return files_->kernel(); }

private:
    Storage& home_of(const std::string& path) const { return base::names_image(path) ? *images_ : *files_; }

    const std::unique_ptr<Storage> files_;
    const std::unique_ptr<Storage> images_ = make_image_storage();
};

}  // namespace

std::unique_ptr<Storage> with_images(std::unique_ptr<Storage> files) {
    return std::make_unique<RoutingStorage>(std::move(files));
}

}  // namespace lu::rbd
