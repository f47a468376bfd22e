#pragma once

#include <rbd/librbd.h>

#include <string>

namespace lu::rbd {

// A Library holds the functions of librbd and librados. They are loaded on first use, so a node without images needs
// neither library.
class Library {
    // Returns null if the function is missing, and notes that in `problem`.
    void* find(const char* name);
    void* handle_;

public:
    Library();

    std::string problem;

#define TWINSTAR_CALL(name) decltype(&::name) name = reinterpret_cast<decltype(&::name)>(find(#name))  // NOLINT
    TWINSTAR_CALL(rados_aio_create_completion2);
    TWINSTAR_CALL(rados_aio_get_return_value);
    TWINSTAR_CALL(rados_aio_release);
    TWINSTAR_CALL(rados_aio_stat);
    TWINSTAR_CALL(rados_break_lock);
    TWINSTAR_CALL(rados_buffer_free);
    TWINSTAR_CALL(rados_cluster_fsid);
    TWINSTAR_CALL(rados_conf_get);
    TWINSTAR_CALL(rados_conf_parse_env);
    TWINSTAR_CALL(rados_conf_read_file);
    TWINSTAR_CALL(rados_conf_set);
    TWINSTAR_CALL(rados_connect);
    TWINSTAR_CALL(rados_create);
    TWINSTAR_CALL(rados_decode_notify_response);
    TWINSTAR_CALL(rados_free_notify_response);
    TWINSTAR_CALL(rados_ioctx_create);
    TWINSTAR_CALL(rados_ioctx_destroy);
    TWINSTAR_CALL(rados_ioctx_get_id);
    TWINSTAR_CALL(rados_ioctx_set_namespace);
    TWINSTAR_CALL(rados_list_lockers);
    TWINSTAR_CALL(rados_mon_command);
    TWINSTAR_CALL(rados_notify2);
    TWINSTAR_CALL(rados_rmxattr);
    TWINSTAR_CALL(rados_shutdown);
    TWINSTAR_CALL(rados_wait_for_latest_osdmap);
    TWINSTAR_CALL(rbd_aio_create_completion);
    TWINSTAR_CALL(rbd_aio_flush);
    TWINSTAR_CALL(rbd_aio_get_return_value);
    TWINSTAR_CALL(rbd_aio_read);
    TWINSTAR_CALL(rbd_aio_release);
    TWINSTAR_CALL(rbd_aio_write);
    TWINSTAR_CALL(rbd_aio_write_zeroes);
    TWINSTAR_CALL(rbd_aio_writesame);
    TWINSTAR_CALL(rbd_clone3);
    TWINSTAR_CALL(rbd_close);
    TWINSTAR_CALL(rbd_config_image_list);
    TWINSTAR_CALL(rbd_config_image_list_cleanup);
    TWINSTAR_CALL(rbd_create);
    TWINSTAR_CALL(rbd_diff_iterate2);
    TWINSTAR_CALL(rbd_get_features);
    TWINSTAR_CALL(rbd_get_id);
    TWINSTAR_CALL(rbd_get_overlap);
    TWINSTAR_CALL(rbd_get_size);
    TWINSTAR_CALL(rbd_get_stripe_count);
    TWINSTAR_CALL(rbd_get_stripe_unit);
    TWINSTAR_CALL(rbd_image_options_create);
    TWINSTAR_CALL(rbd_image_options_destroy);
    TWINSTAR_CALL(rbd_image_options_set_uint64);
    TWINSTAR_CALL(rbd_lock_acquire);
    TWINSTAR_CALL(rbd_metadata_get);
    TWINSTAR_CALL(rbd_metadata_remove);
    TWINSTAR_CALL(rbd_metadata_set);
    TWINSTAR_CALL(rbd_open);
    TWINSTAR_CALL(rbd_open_read_only);
    TWINSTAR_CALL(rbd_read);
    TWINSTAR_CALL(rbd_remove);
    TWINSTAR_CALL(rbd_resize2);
    TWINSTAR_CALL(rbd_snap_create);
    TWINSTAR_CALL(rbd_snap_get_namespace_type);
    TWINSTAR_CALL(rbd_snap_get_timestamp);
    TWINSTAR_CALL(rbd_snap_list);
    TWINSTAR_CALL(rbd_snap_list_end);
    TWINSTAR_CALL(rbd_snap_remove);
    TWINSTAR_CALL(rbd_snap_set);
    TWINSTAR_CALL(rbd_stat);
    TWINSTAR_CALL(rbd_update_unwatch);
    TWINSTAR_CALL(rbd_update_watch);
    TWINSTAR_CALL(rbd_watchers_list);
    TWINSTAR_CALL(rbd_watchers_list_cleanup);
#undef TWINSTAR_CALL
};

// The library's functions may be called only if `problem` is empty. That is certain wherever a Client exists.
const Library& ceph();

}  // namespace lu::rbd
