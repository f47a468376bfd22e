set(names mpathadm reservations)
if(TARGET nbdkit-mpath-plugin)
  list(APPEND names nbdkit attach migration)
endif()
foreach(name ${names})
  add_test(NAME mpath_tools.${name} COMMAND python3 -B ${CMAKE_CURRENT_SOURCE_DIR}/${name}_test.py -v)
  set_tests_properties(mpath_tools.${name} PROPERTIES LABELS e2e TIMEOUT 300 COST 20
                       ENVIRONMENT "TWINSTAR_BIN=${CMAKE_RUNTIME_OUTPUT_DIRECTORY};PYTHONPATH=${PROJECT_SOURCE_DIR}/tests/rig")
endforeach()
