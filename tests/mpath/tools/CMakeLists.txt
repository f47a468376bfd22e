set(names mpathadm reservations)
if(TARGET nbdkit-mpath-plugin)
  list(APPEND names nbdkit attach migration guide service)
endif()
set(tests ${PROJECT_SOURCE_DIR}/tests)
foreach(name ${names})
  add_test(NAME mpath_tools.${name} COMMAND python3 -B ${CMAKE_CURRENT_SOURCE_DIR}/${name}_test.py -v)
  set_tests_properties(mpath_tools.${name} PROPERTIES LABELS e2e TIMEOUT 300 COST 20 ENVIRONMENT
    "TWINSTAR_BIN=${CMAKE_RUNTIME_OUTPUT_DIRECTORY};PYTHONPATH=${tests}/rig:${tests}/scripts:${tests}/cluster/systemd")
endforeach()
if(TARGET nbdkit-mpath-plugin)
  # It boots a guest with systemd twice.
  set_tests_properties(mpath_tools.service PROPERTIES LABELS "cluster;slow" TIMEOUT 3600 COST 200 PROCESSORS 4)
endif()
