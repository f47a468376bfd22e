#include <nlohmann/json.hpp>

#include "base/strings/image_name.hpp"
#include "stmf/copies/relocate_lu.hpp"
#include "stmfd/admin/peer_calls.hpp"
#include "stmfd/methods/methods.hpp"

namespace stmfd::methods {
namespace {

using base::Errc;

stmf::RelocationRequest relocation_in(const Params& params) {
    stmf::RelocationRequest request{
        {params.text("path"), params.optional_text("meta").value_or(""), params.flag("overwrite")}};
    const stmf::WantedDestination& wanted = request.destination;
    if (!wanted.path.starts_with('/') && !base::names_image(wanted.path))
        refuse(Errc::data_file, "'{}' is not an absolute path", wanted.path);
    if (!wanted.meta_path.empty() && (!wanted.meta_path.starts_with('/') || base::names_image(wanted.path))) {
        refuse(Errc::meta_file, "meta must be an absolute path, and an RBD image takes none");
    }
    if (params.has("bytes_per_second"))
        request.bytes_per_second = params.number("bytes_per_second", std::uint64_t{1} << 40);
    request.may_lose_protection = params.flag("force");
    return request;
}

// Returns null unless the LU is being moved on this node.
stmf::JobPtr running_move(const stmf::LuController& lu) {
    const stmf::JobPtr job = lu.job.lock();
    return job && !job->destination.empty() ? job : nullptr;
}

base::Task<Json> cancel_on_peer(Services& services, std::shared_ptr<Caller> caller, Json params) {
    co_return co_await call_peer(services, *caller, "move.cancel", params);
}

// A move is cancelled when its caller goes away, since nobody would then learn how it has ended.
void cancel_if_caller_leaves(const Call& call, const stmf::LuPtr& lu, base::Handle& timer) {
    timer = call.services.control.after(std::chrono::milliseconds(50), [&call, lu, &timer] {
        if (!call.caller->has_left()) return cancel_if_caller_leaves(call, lu, timer);
        if (const stmf::JobPtr job = running_move(*lu)) return job->stop("its command has been ended");
        outcome_of(cancel_on_peer(call.services, call.caller, {{"guid", lu->guid().text()}}))
            .then([](const base::Result<void>&) {});
    });
}

}  // namespace

base::Task<Json> move_run(const Call& call) {
    const stmf::LuPtr lu = lu_in(call);
    const stmf::RelocationRequest request = relocation_in(call.params);
    base::Handle watch;
    if (call.caller->has_left) cancel_if_caller_leaves(call, lu, watch);
    if (is_for_owning_peer(call, *lu)) co_return co_await forward_to_peer(call);
    const lu::RecordPtr before = lu->record();
    const base::Duration held = must(co_await stmf::relocate_lu(lu, request));
    co_return Json::object({{"guid", before->guid.text()},
                            {"name", lu->record()->properties.alias},
                            {"path", lu->record()->path},
                            {"old_path", before->path},
                            {"held_ms", std::chrono::duration<double, std::milli>(held).count()}});
}

base::Task<Json> move_progress(const Call& call) {
    const stmf::LuPtr lu = lu_in(call);
    if (is_for_owning_peer(call, *lu)) co_return co_await forward_to_peer(call);
    const stmf::JobPtr job = running_move(*lu);
    if (!job) co_return nullptr;
    const std::uint64_t size = job->record->properties.size_bytes;
    const std::uint64_t left = job->changes() ? job->changes()->bytes_left() + job->bytes_in_hand : size;
    co_return Json::object({{"path", job->destination}, {"size_bytes", size}, {"left_bytes", std::min(left, size)}});
}

// It ends once the move has, so that the result says which store is the disk.
base::Task<Json> move_cancel(const Call& call) {
    const stmf::LuPtr lu = lu_in(call);
    if (is_for_owning_peer(call, *lu)) co_return co_await forward_to_peer(call);
    const std::weak_ptr<stmf::LuJob> job = running_move(*lu);
    if (job.expired()) refuse(Errc::not_found, "{} is not being moved", lu->record()->properties.alias);
    job.lock()->stop("it has been cancelled");
    base::Handle timer;
    while (!job.expired()) co_await base::sleep(call.services.control, std::chrono::milliseconds(10), timer);
    co_return Json::object({{"guid", lu->guid().text()}, {"path", lu->record()->path}});
}

}  // namespace stmfd::methods
