#pragma once

#include <map>
#include <memory>
#include <mutex>

#include "mpath/mpapi/plugin/driver_traits.hpp"

// The standard's objects (MP API, 5.3.5) are made from what the driver last reported.
namespace mpapi {

// An object is one thing that the API can name, such as a logical unit, a path or a port, at one moment.
struct ApiObject {
    MP_OID oid{};
    // These are the bytes of the object's properties structure, which has no padding.
    std::string properties;
    std::vector<MP_OID> related;
    // The disk and the path have the driver's names, and are empty for an object that belongs to no one disk.
    std::string disk;
    std::string path;
    mpath::PathStatistics statistics;

    template <class Properties>
    Properties as() const {
        Properties structure{};
        properties.copy(reinterpret_cast<char*>(&structure), sizeof structure);
        return structure;
    }
};

// The key is the object's sequence number, which is 0 for the plugin.
using ApiObjects = std::map<MP_UINT64, ApiObject>;

// The model keeps one plugin's objects and their ids up to date. Any thread may call it, and a call throws a
// StatusError if the driver refuses.
class ObjectModel {
public:
    explicit ObjectModel(MP_UINT32 owner) : owner_(owner) { rebuild(); }

    // Each of these calls asks the driver again, for no more than it needs.
    std::shared_ptr<const ApiObjects> all();
    ApiObject find(MP_OID oid);
    ApiObject plugin();

private:
    void refresh(const std::string& only_disk);
    void rebuild();
    ApiObject& add_object(ApiObjects& objects, MP_OBJECT_TYPE type, const std::string& key);
    ApiObject& add(ApiObjects& objects, const mpath::ProductName& product);
    void add(ApiObjects& objects, const mpath::DiskReport& disk);

    const MP_UINT32 owner_;
    std::mutex mutex_;
    std::map<std::string, mpath::DiskReport> disks_;
    std::vector<mpath::Product> products_;
    MP_PLUGIN_PROPERTIES plugin_{};
    // An object keeps its number for as long as it is seen, and no other ever gets it.
    std::map<std::pair<MP_OBJECT_TYPE, std::string>, MP_UINT64> numbers_;
    MP_UINT64 last_number_ = 0;
    std::shared_ptr<const ApiObjects> objects_;
};

// Throws the status for the error, if there is one.
void require_success(const base::Result<void>& outcome);
// `invalid` is the status for an argument that the driver or the disk rejects.
mpath::DriverResponse ask(const mpath::DriverRequest& request, MP_STATUS invalid = MP_STATUS_INVALID_PARAMETER);

}  // namespace mpapi
