/*
 * For those who write a plugin of the Multipath Management API (9.4.6 and Annex E).
 *
 * A plugin exports these two, and the calls of mpapi.h that it supports, under their own names. It allocates its lists
 * with malloc. By the time that it is called, the library has checked that pointers are not null, and the type and
 * owner of each object id. The plugin's own id has the sequence number 0.
 */
#ifndef MPAPI_PLUGIN_H
#define MPAPI_PLUGIN_H

#include "mpapi.h"

#ifdef __cplusplus
extern "C" {
#endif

MP_STATUS Initialize(MP_UINT32 ownerId);
/* When the program exits. */
MP_STATUS Terminate(void);

#ifdef __cplusplus
}
#endif

#endif
