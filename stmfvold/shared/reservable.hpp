#pragma once

namespace stmfvold::shared {

// The two operations that only storage with SCSI reservations has. volume/helper.hpp describes them.
class Reservable {
public:
    virtual ~Reservable() = default;

    virtual void challenge() const = 0;
    virtual void defend() const = 0;
};

}  // namespace stmfvold::shared
