add_library(ceph_cable MODULE cable/cable.cpp)
set_target_properties(ceph_cable PROPERTIES LIBRARY_OUTPUT_DIRECTORY ${PROJECT_BINARY_DIR}/tests/lib)
target_link_libraries(ceph_cable PRIVATE ${CMAKE_DL_LIBS})
twinstar_unsanitized(ceph_cable)

twinstar_tests(ceph LABEL cluster TIMEOUT 900 SUITES Failover Partition Disk Setup Outage FullCluster Copies
               LINK e2e_harness twinstar_raw_initiator)
target_compile_definitions(ceph_tests PRIVATE CEPH_SANDBOX="${PROJECT_SOURCE_DIR}/scripts/ceph-sandbox"
                                              CEPH_CABLE="$<TARGET_FILE:ceph_cable>")
add_dependencies(ceph_tests ceph_cable)

add_test(NAME ceph.conformance COMMAND ${PROJECT_SOURCE_DIR}/tests/conformance/run owner rbd)
set_tests_properties(ceph.conformance PROPERTIES
                     LABELS cluster TIMEOUT 1200 COST 200 ENVIRONMENT TWINSTAR_BIN=${CMAKE_RUNTIME_OUTPUT_DIRECTORY})

if(TWINSTAR_SANITIZE)
  # Partition stays in, since it gives up calls that librbd still holds.
  set_property(TEST ceph.Failover ceph.Disk ceph.Setup ceph.Outage ceph.FullCluster ceph.Copies ceph.conformance
               APPEND PROPERTY LABELS slow)
endif()
