#pragma once

#include <map>

#include "stmf/config/replica.hpp"

namespace stmf {

// What one node of a joined pair tells the other after it has saved its configuration. A complete update is sent when
// the link comes up, and each later one has only the objects that have changed since.
struct ConfigUpdate {
    struct Object {
        Version version;
        std::optional<std::string> text;  // This is unset if the object has been removed.
    };

    bool is_complete = false;
    // This is the sender's own number in the clock of its previous update, by which the receiver notices a gap.
    std::uint64_t follows = 0;
    // The clock also tells the receiver which of its own changes the sender has saved.
    Version clock;
    Version forgotten;
    std::map<std::string, Object> objects;
    // These are the receiver's objects that the sender has not merged, each with the reason. It is unset if they are
    // the same as before.
    std::optional<std::map<std::string, std::string>> unmerged;
    // If this is not empty, the sender could not save an update for this reason, and asks for a complete one.
    std::string problem;
};

std::string encode(const ConfigUpdate& update);
// Returns nothing if the text is malformed.
std::optional<ConfigUpdate> decode_config_update(std::string_view text);

}  // namespace stmf
