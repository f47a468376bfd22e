#pragma once

#include "stmfd/operations/adoption.hpp"
#include "stmfd/operations/exposure.hpp"
#include "stmfd/parsing/lu_properties.hpp"

namespace stmfd {

struct ShareRequest {
    stmf::NewLu wanted;
    PropertyTexts given_properties;  // These are the ones that the operator typed.
    Audience audience;
    bool may_exist = false;  // It is no error if the disk is shared like this already.
    stmf::PathMeaning meaning = stmf::PathMeaning::store_or_metadata;
};

struct SharedLu {
    base::Guid guid;
    AdoptedLu::Origin origin = AdoptedLu::Origin::known;
    // This may be narrower than the one asked for, if the peer restricts the LU.
    Audience audience;
};

// Creates the store if it is missing, makes it an LU, and shows that to hosts through a target. If a step fails, those
// before it are undone. The same request may be made on both nodes of a pair, even at the same time.
base::Task<base::Result<SharedLu>> share_lu(Services& services, ShareRequest request);

}  // namespace stmfd
