add_executable(libstmf_caller caller.c)
set_target_properties(libstmf_caller PROPERTIES C_STANDARD 11 RUNTIME_OUTPUT_DIRECTORY ${PROJECT_BINARY_DIR}/tests/bin)
target_compile_options(libstmf_caller PRIVATE -pedantic)
target_link_libraries(libstmf_caller PRIVATE stmf::stmf Threads::Threads)

twinstar_tests(libstmf LINK test_support)
target_compile_definitions(libstmf_tests PRIVATE CALLER="$<TARGET_FILE:libstmf_caller>")
add_dependencies(libstmf_tests libstmf_caller door-relay)
