#include "lu/rbd/library.hpp"

#include <dlfcn.h>

namespace lu::rbd {

Library::Library() : handle_(::dlopen("librbd.so.1", RTLD_NOW | RTLD_LOCAL)) {}

void* Library::find(const char* name) {
    void* call = handle_ != nullptr ? ::dlsym(handle_, name) : nullptr;
    if (call == nullptr) {
        problem = handle_ == nullptr ? "librbd.so.1 cannot be loaded; install librbd1, and restart stmfd"
                                     : "this librbd is too old; install that of Ceph 16 or later, and restart stmfd";
    }
    return call;
}

const Library& ceph() {
    static const Library library;
    return library;
}

}  // namespace lu::rbd
