add_library(jitter MODULE jitter.cpp)
set_target_properties(jitter PROPERTIES LIBRARY_OUTPUT_DIRECTORY ${PROJECT_BINARY_DIR}/tests/lib)
target_link_libraries(jitter PRIVATE ${CMAKE_DL_LIBS})
twinstar_unsanitized(jitter)
