foreach(name installed volumes client)
  add_test(NAME systemd.${name} COMMAND python3 -B ${CMAKE_CURRENT_SOURCE_DIR}/${name}_test.py -v)
  set_tests_properties(systemd.${name} PROPERTIES LABELS "cluster;slow" TIMEOUT 3600 COST 200 PROCESSORS 4 ENVIRONMENT
                       "TWINSTAR_BIN=${CMAKE_RUNTIME_OUTPUT_DIRECTORY};PYTHONPATH=${PROJECT_SOURCE_DIR}/tests/rig")
endforeach()
