add_test(NAME isns.registration COMMAND ${CMAKE_CURRENT_SOURCE_DIR}/run ${CMAKE_CURRENT_BINARY_DIR}/open-isns)
set_tests_properties(isns.registration PROPERTIES
                     LABELS e2e TIMEOUT 300 ENVIRONMENT TWINSTAR_BIN=${CMAKE_RUNTIME_OUTPUT_DIRECTORY})
