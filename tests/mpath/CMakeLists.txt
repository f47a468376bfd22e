add_library(mpath_rig STATIC rig/cable.cpp rig/tgt.cpp)
target_compile_options(mpath_rig PRIVATE -O0)
target_link_libraries(mpath_rig PUBLIC e2e_harness)
twinstar_unsanitized(mpath_rig)

twinstar_tests(mpath LABEL e2e TIMEOUT 240 LINK twinstar_mpath mpath_rig)
add_subdirectory(rules)
add_subdirectory(mpapi)
add_subdirectory(tools)
