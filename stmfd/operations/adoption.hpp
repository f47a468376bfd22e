#pragma once

#include "stmf/store/new_store.hpp"
#include "stmfd/services.hpp"

// Making a logical unit of a store, whether or not it was one before, in a way that can be undone.
namespace stmfd {

struct AdoptedLu {
    enum class Origin : std::uint8_t {
        created,
        imported,  // The LU has the GUID and the properties that its metadata held.
        known,     // The node already had the LU in standby.
    };

    base::Guid guid;
    Origin origin = Origin::known;
    std::string made_metadata;  // This names the file that creating the LU has made, if any.
    std::shared_ptr<const stmf::Config> config_before;
};

std::string metadata_path(const stmf::NewLu& lu);
lu::WantedStore store_of(const stmf::NewLu& lu);

base::Task<base::Result<AdoptedLu>> adopt_lu(Services& services, stmf::NewLu wanted, stmf::PathMeaning meaning);
// The store and the views stay. This fails if the LU has since moved to the peer, or been given to hosts.
base::Task<base::Result<void>> undo_adoption(Services& services, AdoptedLu adopted);

}  // namespace stmfd
