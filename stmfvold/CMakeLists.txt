find_package(CLI11 REQUIRED)

twinstar_folder(stmfvold MAY_INCLUDE volume base EXCEPT main.cpp
                LINK twinstar_volume twinstar_base nlohmann_json::nlohmann_json)

add_executable(stmfvold main.cpp)
twinstar_may_include(stmfvold stmfvold volume base)
target_compile_definitions(stmfvold PRIVATE TWINSTAR_VERSION="${PROJECT_VERSION}")
target_link_libraries(stmfvold PRIVATE twinstar_stmfvold CLI11::CLI11)

# The helper spends its time waiting for the kernel.
target_compile_options(twinstar_stmfvold PRIVATE -Og)
target_compile_options(stmfvold PRIVATE -Og)

install(TARGETS stmfvold DESTINATION ${CMAKE_INSTALL_SBINDIR})
