add_executable(door-relay door-relay.c)
target_link_libraries(door-relay PRIVATE stmf::stmf Threads::Threads)
