foreach(script multipath cluster)
  add_test(NAME linux.${script} COMMAND ${CMAKE_CURRENT_SOURCE_DIR}/run ${script})
  set_tests_properties(linux.${script} PROPERTIES
                       LABELS linux TIMEOUT 900 COST 100 ENVIRONMENT TWINSTAR_BIN=${CMAKE_RUNTIME_OUTPUT_DIRECTORY})
endforeach()
