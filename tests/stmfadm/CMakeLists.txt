twinstar_tests(stmfadm LINK test_support twinstar_base nlohmann_json::nlohmann_json PkgConfig::libiscsi)
target_compile_definitions(stmfadm_tests PRIVATE TWINSTAR_SOURCE_DIR="${PROJECT_SOURCE_DIR}")
