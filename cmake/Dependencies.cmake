find_package(Threads REQUIRED)
find_package(Boost 1.81 REQUIRED)
find_package(OpenSSL 3 REQUIRED)
find_package(nlohmann_json 3.11 REQUIRED)
find_package(fmt REQUIRED)
find_package(spdlog REQUIRED)
find_package(PkgConfig REQUIRED)
find_library(AIO_LIBRARY aio REQUIRED)
pkg_check_modules(liburing REQUIRED IMPORTED_TARGET liburing)
pkg_check_modules(libisal REQUIRED IMPORTED_TARGET libisal)
pkg_check_modules(libiscsi REQUIRED IMPORTED_TARGET libiscsi)
pkg_check_modules(nbdkit REQUIRED IMPORTED_TARGET nbdkit)

# Only the headers: librbd is loaded when the first image is used.
find_path(RBD_INCLUDE_DIR rbd/librbd.h)
include(CMakeDependentOption)
cmake_dependent_option(TWINSTAR_RBD "Serve Ceph RBD images" ON RBD_INCLUDE_DIR OFF)

find_program(CCACHE ccache)
if(CCACHE AND NOT CMAKE_CXX_COMPILER_LAUNCHER)
  # Relative paths let every clone share one cache.
  set(CMAKE_CXX_COMPILER_LAUNCHER
      ${CMAKE_COMMAND} -E env CCACHE_BASEDIR=${PROJECT_SOURCE_DIR} CCACHE_NOHASHDIR=1 ${CCACHE})
endif()
