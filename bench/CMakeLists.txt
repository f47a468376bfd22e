add_executable(crash-failover crash_failover.cpp)
set_target_properties(crash-failover PROPERTIES RUNTIME_OUTPUT_DIRECTORY ${PROJECT_BINARY_DIR}/bench)
target_link_libraries(crash-failover PRIVATE e2e_harness)
