#include "mpath/client/saved_options.hpp"

#include "mpath/config/disk_file.hpp"
#include "mpath/config/products.hpp"

namespace mpath {
namespace {

// All files are read beforehand, because it is the client's thread that learns which disk is being opened.
struct SavedChoices {
    Result<DiskTuning> operator()(const UnitInfo& unit) const {
        const auto file = disks.find(DiskFile(port, unit.identification.unit).path());
        const Result<SavedDisk> saved = file == disks.end() ? SavedDisk() : file->second;
        if (!saved) return saved.error();

        std::vector<std::string> all;
        for (const Product& product : products) {
            if (!product.name.covers({unit.inquiry.vendor, unit.inquiry.product, unit.inquiry.revision})) continue;
            all.insert(all.end(), product.settings.begin(), product.settings.end());
        }
        all.insert(all.end(), saved->settings.begin(), saved->settings.end());
        all.insert(all.end(), given_settings.begin(), given_settings.end());

        DiskTuning tuning{preferences.settings, saved->weights, saved->priorities};
        tuning.weights.insert(preferences.weights.begin(), preferences.weights.end());
        if (const auto taken = tuning.settings.set_all(all); !taken) return taken.error();
        return tuning;
    }

    std::string port;
    Preferences preferences;
    std::vector<Product> products;
    std::vector<std::string> given_settings;
    // The key is the path of the file. One that is damaged stops only its own disk.
    std::map<std::string, Result<SavedDisk>> disks;
};

}  // namespace

Result<DiskOptions> saved_options(const std::string& port, const std::vector<std::string>& given_settings) {
    const auto preferences = load_preferences();
    if (!preferences) return preferences.error();
    const auto products = load_products();
    if (!products) return products.error();
    DiskOptions options{.settings = preferences->settings};
    if (const auto taken = options.settings.set_all(given_settings); !taken) return taken.error();
    SavedChoices choices{port, *preferences, *products, given_settings};
    for (const DiskFile& file : DiskFile::all_of(port)) choices.disks.emplace(file.path(), file.load());
    options.tuning_for = std::move(choices);
    return options;
}

Result<void> note_registration(const PortIdentity& port, const DiskReport& disk) {
    if (port.reservation_key == 0) return {};
    std::vector<std::string> urls;
    for (const PathReport& path : disk.paths) urls.push_back(path.address);
    const auto saved = DiskFile(port.name, disk.id).save_registration(urls);
    if (saved) return {};
    return Error{saved.error().code, "delete-port will not know of the key on this disk: " + saved.error().message};
}

}  // namespace mpath
