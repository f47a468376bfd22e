#include "lu/store/snapshots.hpp"

#include <fmt/core.h>

namespace lu {

base::Error makes_no_snapshots(const std::string& path) {
    return {base::Errc::unsupported,
            fmt::format("the storage that holds {} makes no snapshots; these do: a file on XFS with reflinks, on Btrfs "
                        "or on ZFS, an LVM thin volume, a zvol and a Ceph RBD image. move-lu moves a disk there",
                        path)};
}

base::Error restore_was_stopped() { return {base::Errc::failed, "this node is letting go of the disk"}; }

base::Result<void> write_if_different(Store& store, std::uint64_t offset, base::Bytes bytes) {
    constexpr std::size_t piece_bytes = 64U << 10;
    base::ByteVector present(bytes.size());
    Fault fault = store.read(offset, present);
    for (std::size_t at = 0; at < bytes.size() && fault == Fault::none; at += piece_bytes) {
        const base::Bytes piece = bytes.subspan(at, std::min(piece_bytes, bytes.size() - at));
        if (std::equal(piece.begin(), piece.end(), base::Bytes(present).subspan(at).begin())) continue;
        fault = base::all_zero(piece) ? store.discard(offset + at, piece.size()) : store.write(offset + at, piece);
    }
    return unless_fault(fault, "write the disk");
}

base::Result<void> unless_fault(Fault fault, std::string_view doing) {
    if (fault == Fault::none) return {};
    if (fault == Fault::no_space) {
        return base::Error{base::Errc::no_space, fmt::format("cannot {}: there is no space left; free some", doing)};
    }
    return base::Error{base::Errc::data_file,
                       fmt::format("cannot {}; see stmfd's log, and check the storage that holds it", doing)};
}

}  // namespace lu
