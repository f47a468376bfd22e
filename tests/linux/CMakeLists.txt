foreach(script multipath joined cluster mpapi lio stores migrate snapshots)
  add_test(NAME linux.${script} COMMAND ${CMAKE_CURRENT_SOURCE_DIR}/run ${script})
  set_tests_properties(linux.${script} PROPERTIES
                       LABELS linux TIMEOUT 900 COST 100 ENVIRONMENT TWINSTAR_BIN=${CMAKE_RUNTIME_OUTPUT_DIRECTORY})
endforeach()

add_executable(mpapi-switch mpapi_switch.c)
set_target_properties(mpapi-switch PROPERTIES C_STANDARD 11 RUNTIME_OUTPUT_DIRECTORY ${PROJECT_BINARY_DIR}/tests/bin)
target_compile_options(mpapi-switch PRIVATE -pedantic)
target_link_libraries(mpapi-switch PRIVATE MPAPI Threads::Threads)
