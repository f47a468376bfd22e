#include "stmfd/adoption.hpp"

#include "base/image_name.hpp"

namespace stmfd {
namespace {

void create(Node& node, const stmf::NewLu& wanted, const base::Done<Adopted>& done) {
    const std::string metadata = metadata_path(wanted);
    node.workers.run(
        node.control, [metadata] { return base::names_image(metadata) || ::access(metadata.c_str(), F_OK) == 0; },
        [&node, wanted, metadata, done](bool existed) {
            node.framework.create_lu(wanted, [=](const base::Result<base::Guid>& guid) {
                if (!guid) return done(guid.error());
                done(Adopted{*guid, true, false, existed ? "" : metadata});
            });
        });
}

bool has_new_view(const stmf::Config& config, const Adopted& adopted) {
    const auto before = adopted.config_before->views.copy_of(adopted.guid);
    const auto now = config.views.copy_of(adopted.guid);
    return std::any_of(now.begin(), now.end(), [&](const stmf::View& view) {
        return std::find(before.begin(), before.end(), view) == before.end();
    });
}

}  // namespace

std::string metadata_path(const stmf::NewLu& lu) { return lu.meta_path.empty() ? lu.path + ".stmf" : lu.meta_path; }

void adopt_lu(Node& node, const stmf::NewLu& wanted, const base::Done<Adopted>& report) {
    const auto done = [report, before = node.store.current()](base::Result<Adopted> adopted) {
        if (adopted) adopted->config_before = before;
        report(adopted);
    };
    const std::string& path = wanted.meta_path.empty() ? wanted.path : wanted.meta_path;
    node.framework.find_or_import_lu(path, [&node, wanted, done](const base::Result<stmf::Framework::Found>& found) {
        if (found) return done(Adopted{found->guid, false, found->was_known});
        if (found.error().code != base::Errc::not_found) return done(found.error());
        create(node, wanted, done);
    });
}

void take_back(Node& node, const Adopted& adopted, const base::Done<>& done) {
    if (adopted.was_known) return done({});
    // Without the link a standby may forget a unit, but the files are then the peer's.
    if (const auto lu = node.framework.lu(adopted.guid); lu && lu->access != stmf::AccessState::active) {
        return done(base::Error{base::Errc::busy, "the other node may be serving it; run delete-lu on its owner"});
    }
    if (has_new_view(node.config(), adopted)) {
        return done(base::Error{base::Errc::busy, "another command has given LU " + adopted.guid.text() + " to hosts"});
    }
    node.framework.delete_lu(
        adopted.guid, true, [&node, path = adopted.made_metadata, done](const base::Result<void>& gone) {
            if (!gone || path.empty()) return done(gone);
            node.workers.run(
                node.control, [path] { return ::unlink(path.c_str()); }, [done](int) { done({}); });
        });
}

}  // namespace stmfd
