twinstar_tests(stmfd LINK test_support nlohmann_json::nlohmann_json)
