add_library(other_plugin MODULE other_plugin.c)
target_link_libraries(other_plugin PRIVATE MPAPI)
set_target_properties(other_plugin PROPERTIES LIBRARY_OUTPUT_DIRECTORY ${CMAKE_CURRENT_BINARY_DIR})

twinstar_tests(mpapi TIMEOUT 240 LINK MPAPI mpath_rig)
target_compile_definitions(mpapi_tests PRIVATE OTHER_PLUGIN="$<TARGET_FILE:other_plugin>")
add_dependencies(mpapi_tests other_plugin mpathadm)
