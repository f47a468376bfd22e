# Under TSan the property test takes most of a minute of a core.
twinstar_tests(lu LINK twinstar_lu e2e_harness TIMEOUT 600)
target_compile_definitions(lu_tests PRIVATE METADATA_V1="${CMAKE_CURRENT_SOURCE_DIR}/metadata_v1.json"
                                            METADATA_V2="${CMAKE_CURRENT_SOURCE_DIR}/metadata_v2.json")
