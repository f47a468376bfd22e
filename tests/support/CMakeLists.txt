# Link this to run real daemons and tools from a test.
add_library(test_support STATIC process.cpp node.cpp)
target_include_directories(test_support PRIVATE ${PROJECT_SOURCE_DIR})
target_compile_definitions(test_support PRIVATE TWINSTAR_BIN_DIR="${CMAKE_RUNTIME_OUTPUT_DIRECTORY}")
target_compile_options(test_support PRIVATE -O0)
target_link_libraries(test_support PUBLIC GTest::gtest)
add_dependencies(test_support stmfd stmfadm itadm sbdadm aluaadm)
