foreach(path owner non-optimized)
  add_test(NAME conformance.${path} COMMAND ${CMAKE_CURRENT_SOURCE_DIR}/run ${path})
  set_tests_properties(conformance.${path} PROPERTIES
                       LABELS conformance TIMEOUT 900 COST 90 ENVIRONMENT TWINSTAR_BIN=${CMAKE_RUNTIME_OUTPUT_DIRECTORY})
endforeach()
