twinstar_tests(disk LABEL e2e TIMEOUT 240 LINK e2e_harness twinstar_raw_initiator)
set_property(SOURCE fast_path_test.cpp
             PROPERTY COMPILE_DEFINITIONS ALLOCATION_COUNTER="$<TARGET_FILE:e2e_allocation_counter>")
add_dependencies(disk_tests e2e_allocation_counter)
