file(GLOB folders CONFIGURE_DEPENDS */CMakeLists.txt)
foreach(list_file ${folders})
  cmake_path(GET list_file PARENT_PATH folder)
  add_subdirectory(${folder})
endforeach()

twinstar_tests(e2e LABEL e2e TIMEOUT 240 LINK e2e_harness twinstar_raw_initiator)
add_dependencies(e2e_tests door-relay)
