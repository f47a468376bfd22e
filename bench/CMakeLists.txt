set(CMAKE_RUNTIME_OUTPUT_DIRECTORY ${PROJECT_BINARY_DIR}/bench)

add_executable(crash-failover crash_failover.cpp)
target_link_libraries(crash-failover PRIVATE e2e_harness)

add_executable(light-client light_client.cpp)
target_link_libraries(light-client PRIVATE twinstar_raw_initiator)

add_executable(send-methods send_methods.cpp)
twinstar_may_include(send-methods base)
target_link_libraries(send-methods PRIVATE twinstar_base)

add_executable(multipath multipath.cpp)
target_link_libraries(multipath PRIVATE twinstar_mpath e2e_harness)
add_dependencies(multipath mpathadm)

add_executable(responder responder.cpp)
twinstar_may_include(responder base)
target_link_libraries(responder PRIVATE twinstar_base ${AIO_LIBRARY})

add_executable(mixed-client mixed_client.cpp)
twinstar_may_include(mixed-client mpath scsi base)
target_link_libraries(mixed-client PRIVATE twinstar_mpath)
