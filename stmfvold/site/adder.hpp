#pragma once

#include "stmfvold/record_store.hpp"
#include "stmfvold/site/description.hpp"
#include "volume/helper.hpp"

namespace stmfvold::site {

// Decides whether the storage that root has described may become a volume, and records it. It writes nothing to that
// storage. Only one thread at a time may use it.
class Adder {
public:
    Adder(const Settings& settings, RecordStore& records) : settings_(settings), records_(records) {}

    volume::ExaminedDevice examine(const volume::Request& request) const;
    void create(const volume::Request& request);
    // Fails if root's file no longer says what the record does.
    void check_unchanged(const Record& record) const;

private:
    // Returns the record that root's file would make.
    Record plan(const volume::Request& request) const;
    void check_is_apart(const Record& planned) const;
    void check_is_idle(const Record& planned) const;

    const Settings& settings_;
    RecordStore& records_;
};

}  // namespace stmfvold::site
