#include "stmf/store/relocation.hpp"

#include <fmt/core.h>

#include "lu/metadata.hpp"

namespace stmf {
namespace {

using Stage = lu::Relocation::Stage;

// A process that was killed may have left its last save only in this machine's cache, and a decision that rested on
// that would not outlast a power cut.
base::Result<lu::Record> load_durable_record(lu::Storage& storage, const std::string& meta_file) {
    const auto file = storage.open_meta(meta_file, lu::Storage::Open::read);
    if (!file) return file.error();
    if (const int failure = (*file)->flush(); failure != 0) {
        return base::Error{base::Errc::meta_file,
                           fmt::format("cannot flush {}: {}", meta_file, base::describe_errno(failure))};
    }
    return lu::load_record(storage, meta_file);
}

base::Error cannot_follow(const lu::Record& saved, std::string_view cause) {
    const bool has_left = saved.relocation->stage == Stage::left;
    return {base::Errc::meta_file,
            fmt::format("{} {}, and {} cannot be used: {}", saved.path,
                        has_left ? "has been left by move-lu, which names the new store's metadata"
                                 : "is a copy by move-lu, which only the original's metadata can confirm",
                        saved.relocation->other_meta_file, cause)};
}

}  // namespace

base::Result<LocatedDisk> locate_disk(lu::Storage& storage, std::string meta_file, lu::Record saved, bool force) {
    // A node that was away may have missed several moves.
    constexpr unsigned max_steps = 64;
    for (unsigned step = 0; saved.relocation; ++step) {
        if (step == max_steps) return cannot_follow(saved, "the stores name each other in a circle");
        const lu::Relocation relocation = *saved.relocation;
        auto other = load_durable_record(storage, relocation.other_meta_file);
        const bool is_related =
            other && other->guid == saved.guid && (relocation.stage != Stage::left || other->sequence > saved.sequence);
        const bool has_switched = is_related ? other->relocation && other->relocation->stage == Stage::left &&
                                                   other->relocation->id == relocation.id
                                             : force;
        if (relocation.stage == Stage::filled && has_switched) {
            saved.relocation.reset();
            break;
        }
        if (!is_related) return cannot_follow(saved, other ? "it describes something else now" : other.error().message);
        meta_file = relocation.other_meta_file;
        saved = std::move(*other);
    }
    return LocatedDisk{std::move(saved), std::move(meta_file)};
}

base::Result<lu::Record> confirm_is_the_disk(lu::Storage& storage, const std::string& meta_file, lu::Record saved) {
    if (!saved.relocation) return saved;
    const auto located = locate_disk(storage, meta_file, saved);
    if (!located) return located.error();
    if (located->meta_file != meta_file) return not_the_disk(saved.path, saved, located->record);
    saved.relocation.reset();
    return saved;
}

base::Error not_the_disk(const std::string& path, const lu::Record& saved, const lu::Record& disk) {
    return {base::Errc::data_file,
            fmt::format("{} is {} copy of logical unit {}, which is at {}; use that, or make a new disk of this copy "
                        "with create-lu",
                        path, saved.relocation->stage == Stage::left ? "an old" : "an unfinished", saved.guid.text(),
                        disk.path)};
}

}  // namespace stmf
