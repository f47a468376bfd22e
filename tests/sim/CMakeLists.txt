file(GLOB_RECURSE sources CONFIGURE_DEPENDS *.cpp)
add_library(sim_objects OBJECT ${sources})
target_include_directories(sim_objects PRIVATE ${PROJECT_SOURCE_DIR})
target_link_libraries(sim_objects PUBLIC twinstar_stmf)

add_executable(twinstar-sim)
set_target_properties(twinstar-sim PROPERTIES RUNTIME_OUTPUT_DIRECTORY ${PROJECT_BINARY_DIR}/tests/bin)
target_link_libraries(twinstar-sim PRIVATE sim_objects)

function(sim_test name)
  add_test(NAME sim.${name} COMMAND ${ARGN})
  set_tests_properties(sim.${name} PROPERTIES LABELS sim TIMEOUT 300)
endfunction()

sim_test(FixedSeeds twinstar-sim 1 $<IF:$<BOOL:${TWINSTAR_SANITIZE}>,300,5000>)
# plan.hpp has these numbers too.
set(first_volume_seed 1000000000)
set(first_move_seed 2000000000)
sim_test(MoveSeeds twinstar-sim ${first_move_seed} $<IF:$<BOOL:${TWINSTAR_SANITIZE}>,200,3000>)
sim_test(VolumeSeeds twinstar-sim ${first_volume_seed} $<IF:$<BOOL:${TWINSTAR_SANITIZE}>,200,3000>)
sim_test(ReplaysExactly ${CMAKE_CURRENT_SOURCE_DIR}/replay-test $<TARGET_FILE:twinstar-sim>)

if(TWINSTAR_SANITIZE)
  return()
endif()

# Each patch breaks one source file of the product, and the linker takes that copy in place of the library's. A patch
# that no longer applies fails the build, and must be rewritten for the new code.
file(GLOB patches CONFIGURE_DEPENDS mutants/*.patch)
foreach(patch ${patches})
  cmake_path(GET patch STEM name)
  set_property(DIRECTORY APPEND PROPERTY CMAKE_CONFIGURE_DEPENDS ${patch})
  file(READ ${patch} text)
  string(REGEX MATCH "Breaks: ([^\n]*)\n\n--- ([^\n]*)" _ "${text}")
  set(promise "${CMAKE_MATCH_1}")
  set(source ${PROJECT_SOURCE_DIR}/${CMAKE_MATCH_2})
  add_custom_command(OUTPUT ${name}.cpp DEPENDS ${source} ${patch} VERBATIM
                     COMMAND patch --quiet --force --output ${name}.cpp --input ${patch} ${source})
  add_executable(sim-${name} ${name}.cpp)
  set_target_properties(sim-${name} PROPERTIES RUNTIME_OUTPUT_DIRECTORY ${PROJECT_BINARY_DIR}/tests/bin
                                               EXPORT_COMPILE_COMMANDS OFF)
  target_include_directories(sim-${name} PRIVATE ${PROJECT_SOURCE_DIR})
  target_compile_options(sim-${name} PRIVATE -O0 -w)
  target_link_libraries(sim-${name} PRIVATE sim_objects)
  target_link_options(sim-${name} PRIVATE LINKER:--allow-multiple-definition)
  set(first_seed 1)
  if(name MATCHES "^volume-")
    set(first_seed ${first_volume_seed})
  elseif(name MATCHES "^move-")
    set(first_seed ${first_move_seed})
  endif()
  # A patch that only a rare schedule catches names one, which spares the search.
  # If the seeds have changed, the search goes on from there.
  if(text MATCHES "Seed: ([0-9]+)")
    set(first_seed ${CMAKE_MATCH_1})
  endif()
  sim_test(Catches.${name} sim-${name} ${first_seed} 100000 --quiet)
  set(caught "breaks \"(${promise})")
  if(text MATCHES "may crash")
    string(APPEND caught "|ends in signal")
  endif()
  set_tests_properties(sim.Catches.${name} PROPERTIES PASS_REGULAR_EXPRESSION "${caught}")
endforeach()
sim_test(TracesAFailure ${CMAKE_CURRENT_SOURCE_DIR}/failure-test $<TARGET_FILE:sim-no-lock>)
