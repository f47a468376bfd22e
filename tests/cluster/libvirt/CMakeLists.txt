add_test(NAME libvirt.pool COMMAND python3 -B ${CMAKE_CURRENT_SOURCE_DIR}/pool_test.py -v)
set_tests_properties(libvirt.pool PROPERTIES LABELS cluster TIMEOUT 300
                     ENVIRONMENT "TWINSTAR_BIN=${CMAKE_RUNTIME_OUTPUT_DIRECTORY};PYTHONPATH=${PROJECT_SOURCE_DIR}/tests/rig")
