#pragma once

#include "volume/state.hpp"

namespace stmfvold {

// What brings a volume's files to its folder, once the storage lets this node write.
class FileSystem {
public:
    virtual ~FileSystem() = default;

    // Does what can be done before an activation, and checks what may have changed since the last time.
    virtual void start() const = 0;
    virtual void remove() const = 0;

    // Refuses storage that does not hold this very volume.
    virtual void mount() const = 0;
    virtual void unmount() const = 0;
    // Has all further I/O fail, and writes nothing more.
    virtual void shut_down() const = 0;

    virtual bool is_mounted() const = 0;
    // Fills in the file system's part of the state. It must have the storage's part already.
    virtual void inspect(volume::State& state) const = 0;
};

}  // namespace stmfvold
