add_executable(helper-call helper_call.cpp)
set_target_properties(helper-call PROPERTIES RUNTIME_OUTPUT_DIRECTORY ${PROJECT_BINARY_DIR}/tests/bin)
target_include_directories(helper-call PRIVATE ${PROJECT_SOURCE_DIR})
target_compile_options(helper-call PRIVATE -O0)
target_link_libraries(helper-call PRIVATE twinstar_volume)

# Two emulated machines must answer each other within half a second, so they get the host to themselves.
function(volumes_test name labels script)
  add_test(NAME volumes.${name} COMMAND python3 -B ${CMAKE_CURRENT_SOURCE_DIR}/${script} -v ${ARGN})
  set_tests_properties(volumes.${name} PROPERTIES LABELS "${labels}" TIMEOUT 2400 COST 200 PROCESSORS 4 ENVIRONMENT
                       "TWINSTAR_BIN=${CMAKE_RUNTIME_OUTPUT_DIRECTORY};PYTHONPATH=${PROJECT_SOURCE_DIR}/tests/rig")
endfunction()

volumes_test(helper "cluster;slow" helper_test.py)
volumes_test(mirror "cluster;slow" failover_test.py Mirror)
volumes_test(shared "cluster;slow" failover_test.py SharedDisk)
volumes_test(repairs "cluster;slow" failover_test.py Repairs)
volumes_test(linux_host "cluster;slow" failover_test.py LinuxHost)
volumes_test(added_drbd "cluster;slow" added_test.py LvmOnDrbd)
volumes_test(added_shared "cluster;slow" added_test.py LvmOnTwoSharedDisks ZfsOnTwoSharedDisks)
volumes_test(added_fenced "cluster;slow" added_test.py Fenced AddingAndDeleting)
volumes_test(fenced_power_cut linux added_test.py FencedPowerCut)
volumes_test(mirror_power_cut linux failover_test.py MirrorPowerCut)
volumes_test(shared_power_cut linux failover_test.py SharedPowerCut)
