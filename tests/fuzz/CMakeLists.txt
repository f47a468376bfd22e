# Each source in targets/ is a program. With the `fuzz` preset it is libFuzzer's; otherwise it is a test that runs the
# target's seeds, and the inputs in findings/ that once showed a fault.
set(CMAKE_RUNTIME_OUTPUT_DIRECTORY ${PROJECT_BINARY_DIR}/tests/bin)
include_directories(${PROJECT_SOURCE_DIR})
if(NOT TWINSTAR_LIBFUZZER)
  add_compile_options(-O0)
endif()

add_library(fuzz_target OBJECT target.cpp)
add_library(fuzz_replay OBJECT replay_main.cpp)
add_library(fuzz_libfuzzer OBJECT libfuzzer_main.cpp)
target_compile_options(fuzz_libfuzzer PRIVATE -fno-sanitize=all $<$<CXX_COMPILER_ID:Clang>:-Qunused-arguments>)
add_library(fuzz_rigs STATIC memory_daemon.cpp memory_node.cpp memory_storage.cpp migration.cpp nested_json.cpp
                             wired_session.cpp)
set_source_files_properties(migration.cpp PROPERTIES COMPILE_DEFINITIONS
                            MIGRATION_FILES="${PROJECT_SOURCE_DIR}/tests/scripts/migration")
target_link_libraries(fuzz_rigs PUBLIC twinstar_migrate twinstar_stmfd twinstar_raw_initiator)
# memory_daemon.cpp has a target::Server that opens no sockets, which the linker takes in place of the library's.
target_link_options(fuzz_rigs PUBLIC LINKER:--allow-multiple-definition)

file(GLOB sources CONFIGURE_DEPENDS targets/*.cpp)
foreach(source ${sources})
  cmake_path(GET source STEM name)
  add_executable(fuzz_${name} ${source})
  target_link_libraries(fuzz_${name} PRIVATE fuzz_target fuzz_rigs)
  if(TWINSTAR_LIBFUZZER)
    target_link_libraries(fuzz_${name} PRIVATE fuzz_libfuzzer -fsanitize=fuzzer)
  else()
    target_link_libraries(fuzz_${name} PRIVATE fuzz_replay)
    file(GLOB findings CONFIGURE_DEPENDS findings/${name}-*)
    add_test(NAME fuzz.${name} COMMAND fuzz_${name} ${findings})
    set_tests_properties(fuzz.${name} PROPERTIES LABELS unit TIMEOUT 240)
  endif()
endforeach()
target_link_libraries(fuzz_description PRIVATE twinstar_stmfvold)
target_compile_definitions(fuzz_metadata PRIVATE METADATA_V1="${PROJECT_SOURCE_DIR}/tests/lu/metadata_v1.json")
