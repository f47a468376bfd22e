#include "stmf/history/move_words.hpp"

#include <array>

namespace stmf {
namespace {

struct Wording {
    const char* name;
    const char* words;
};

constexpr std::array<Wording, static_cast<std::size_t>(alua::last_cause) + 1> cause_wordings{{
    {"operator", "the operator asked"},
    {"host", "a host asked"},
    {"shutdown", "a node is shutting down"},
    {"store-fault", "a backing store failed"},
    {"no-owner", "it had no owner"},
    {"maintenance", "its owner went into maintenance"},
    {"portals-down", "its owner's portals lost their links"},
}};

constexpr std::array<Wording, 9> proof_wordings{{
    {"alone", "this node is alone"},
    {"peer-released", "the peer let go"},
    {"lock-came-free", "its lock came free"},
    {"never-lost", "no other node has had it"},
    {"fenced", "the peer was fenced"},
    {"forced", "the operator forced it"},
    {"cut-off", "the storage cut off its last owner"},
    {"stopped-cleanly", "the peer let go as it stopped"},
    {"has-volume", "this node has its volume"},
}};

}  // namespace

const char* words_for(alua::Cause cause) { return cause_wordings.at(static_cast<std::size_t>(cause)).words; }
const char* words_for(alua::Proof proof) { return proof_wordings.at(static_cast<std::size_t>(proof)).words; }
const char* name_of(alua::Cause cause) { return cause_wordings.at(static_cast<std::size_t>(cause)).name; }
const char* name_of(alua::Proof proof) { return proof_wordings.at(static_cast<std::size_t>(proof)).name; }

}  // namespace stmf
