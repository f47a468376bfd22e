#pragma once

#include "alua/events.hpp"

// The causes and proofs of moves, in words for people and as names for programs. The names are saved in the history.
namespace stmf {

const char* words_for(alua::Cause cause);
const char* words_for(alua::Proof proof);
const char* name_of(alua::Cause cause);
const char* name_of(alua::Proof proof);

}  // namespace stmf
