foreach(name agent cluster)
  add_test(NAME pacemaker.${name}
           COMMAND ${CMAKE_CURRENT_SOURCE_DIR}/../isolate
                   env PYTHONPATH=${PROJECT_SOURCE_DIR}/tests/rig FAULT_SHIM=$<TARGET_FILE:e2e_fault_shim>
                   python3 -B ${CMAKE_CURRENT_SOURCE_DIR}/${name}_test.py -v)
  set_tests_properties(pacemaker.${name} PROPERTIES
                       LABELS "cluster;slow" TIMEOUT 2400 COST 150 ENVIRONMENT TWINSTAR_BIN=${CMAKE_RUNTIME_OUTPUT_DIRECTORY})
endforeach()
