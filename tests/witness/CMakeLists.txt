twinstar_tests(witness LINK twinstar_witness)
target_compile_definitions(witness_tests PRIVATE WITNESS_V1="${CMAKE_CURRENT_SOURCE_DIR}/witness_v1.json")
