#include "mpath/paths/path_set.hpp"

#include <fmt/core.h>
#include <sys/socket.h>
#include <sys/un.h>

#include <cassert>

#include "base/crc32c.hpp"
#include "base/strings/text.hpp"

namespace mpath {
namespace {

// A second login with one ISID would end the first, and the two would keep ending each other. The lock is an abstract
// socket, because the name of one is free again when its process ends.
base::Fd lock_isid(const LoginParameters& login) {
    const auto digest = [](const std::string& name) { return base::crc32c(base::bytes_of(base::lower_case(name))); };
    const std::string name = fmt::format("twinstar-mpath/{:08x}/{}/{:08x}", digest(login.identity.initiator),
                                         base::to_hex(login.isid), digest(login.address.target));
    sockaddr_un address{AF_UNIX};
    name.copy(&address.sun_path[1], name.size());
    base::Fd socket(::socket(AF_UNIX, SOCK_DGRAM | SOCK_CLOEXEC, 0));
    const bool taken = bind(socket.get(), reinterpret_cast<sockaddr*>(&address), sizeof address) != 0;
    return taken ? base::Fd() : std::move(socket);
}

bool has_same_target(const PathAddress& one, const PathAddress& other) {
    return base::lower_case(one.target) == base::lower_case(other.target);
}

// The paths to one target are numbered by portal, so that each keeps its ISID whatever the order of the URLs.
std::uint8_t number_within_target(const PathAddress& address, const std::vector<PathAddress>& all) {
    const auto order = [](const PathAddress& one) { return std::tuple(one.portal.text(), one.source, &one); };
    return static_cast<std::uint8_t>(std::count_if(all.begin(), all.end(), [&](const PathAddress& other) {
        return has_same_target(other, address) && order(other) < order(address);
    }));
}

Error wrong_number_of_paths() {
    return {Errc::invalid_argument, fmt::format("a disk has 1 to {} paths; give a URL for each", max_paths)};
}

}  // namespace

Error error_at(const PathAddress& address, const Error& error) {
    return {error.code, fmt::format("{}: {}", address.url(), error.message)};
}

Result<void> PathSet::create(const std::vector<PathAddress>& addresses, const PathNumbers& earlier_isid_numbers) {
    assert(paths_.empty());
    std::vector<PathAddress> distinct;
    for (const PathAddress& address : addresses) {
        if (std::count(distinct.begin(), distinct.end(), address) == 0) {
            distinct.push_back(address);
        } else {
            dependencies_.events.report(DiskEvent::Kind::warning,
                                        address.url() + " is given twice, but is only one path; check the URLs");
        }
    }
    if (distinct.empty() || distinct.size() > max_paths) return wrong_number_of_paths();
    isid_numbers_ = earlier_isid_numbers;
    for (const PathAddress& address : distinct) {
        if (earlier_isid_numbers.empty()) isid_numbers_[address.url()] = number_within_target(address, distinct);
        if (const auto added = add(address); !added) return added.error();
    }
    return {};
}

Result<Path*> PathSet::add(const PathAddress& address) {
    assert(!contains(address));
    const auto index = free_index_for(address);
    if (!index) return error_at(address, wrong_number_of_paths());
    LoginParameters login{identity_, address, identity_.isid_of(isid_number_of(address), address.lun)};
    base::Fd isid_lock = lock_isid(login);
    if (!isid_lock) {
        return error_at(
            address,
            {Errc::busy,
             fmt::format("port {} has this disk open already, or one that was at this LUN before; stop that user first",
                         base::printable(identity_.name))});
    }
    slots_[*index] = std::make_unique<Path>(*index, std::move(login), std::move(isid_lock), dependencies_);
    const auto next = std::find_if(begin(), end(), [&](const Path& path) { return path.index() > *index; });
    return &paths_.emplace(next, *slots_[*index])->get();
}

// A path that returns gets its old name, so the index of one that was dropped goes to another only if it must.
std::optional<std::size_t> PathSet::free_index_for(const PathAddress& address) const {
    std::optional<std::size_t> reusable;
    for (std::size_t index = 0; index < slots_.size(); ++index) {
        const Path* old = slots_[index].get();
        if (old == nullptr) return index;
        if (!old->is_closed() || old->session() != nullptr) continue;
        if (old->address() == address) return index;
        if (!reusable) reusable = index;
    }
    return reusable;
}

// Only a login with a path's old ISID ends the session that a dead process has left there. So a path keeps its number,
// and the number of a path that is absent goes to another only when no other is left.
std::uint8_t PathSet::isid_number_of(const PathAddress& address) {
    const auto is_free = [&](unsigned number) {
        const Isid isid = identity_.isid_of(static_cast<std::uint8_t>(number), address.lun);
        return !holds(address, isid) && !is_held_(address, isid);
    };
    const auto is_new = [&](unsigned number) {
        return std::none_of(isid_numbers_.begin(), isid_numbers_.end(), [&](const auto& known) {
            if (known.second != number) return false;
            const auto other = PathAddress::resolve(known.first);
            return other && has_same_target(*other, address) && other->lun == address.lun;
        });
    };
    const auto choose = [&] {
        const auto known = isid_numbers_.find(address.url());
        if (known != isid_numbers_.end() && is_free(known->second)) return known->second;
        for (const bool must_be_new : {true, false}) {
            for (unsigned number = 0; number <= max_isid_number; ++number) {
                if (is_free(number) && (!must_be_new || is_new(number))) return number;
            }
        }
        return max_isid_number;
    };
    const unsigned number = choose();
    isid_numbers_[address.url()] = number;
    return static_cast<std::uint8_t>(number);
}

bool PathSet::holds(const PathAddress& address, const Isid& isid) const {
    return any([&](const Path& path) { return has_same_target(path.address(), address) && path.login().isid == isid; });
}

void PathSet::drop(Path& path) {
    path.close({Errc::not_found, "the path is gone"});
    std::erase_if(paths_, [&](const Path& other) { return &other == &path; });
}

bool PathSet::contains(const PathAddress& address) const {
    return any([&](const Path& path) { return path.address() == address; });
}

bool PathSet::has_session() const {
    return std::any_of(slots_.begin(), slots_.end(),
                       [](const auto& path) { return path && path->session() != nullptr; });
}

Result<Path*> PathSet::find(std::string_view name) {
    std::vector<Path*> found;
    std::string all;
    for (Path& path : paths_) {
        const PathAddress& address = path.address();
        if (name == path.name() || name == address.portal.text() || name == address.url()) found.push_back(&path);
        all += (all.empty() ? "" : ", ") + path.label();
    }
    if (found.size() == 1) return found[0];
    return Error{Errc::not_found, fmt::format("'{}' names {} path of the disk; give one of {}", base::printable(name),
                                              found.empty() ? "no" : "more than one", all)};
}

}  // namespace mpath
