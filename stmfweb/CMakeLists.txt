find_package(CLI11 REQUIRED)

# It spends its time waiting for the daemon, and optimising it would double the time that it takes to build.
add_compile_options(-Og)

twinstar_folder(stmfweb MAY_INCLUDE libstmf base LINK twinstar_libstmf OpenSSL::SSL EXCEPT main.cpp)

add_executable(stmfweb main.cpp)
twinstar_may_include(stmfweb stmfweb base)
file(RELATIVE_PATH page_from_program ${CMAKE_INSTALL_FULL_SBINDIR} ${CMAKE_INSTALL_FULL_DATADIR}/twinstar/page)
target_compile_definitions(stmfweb PRIVATE TWINSTAR_VERSION="${PROJECT_VERSION}" TWINSTAR_PAGE="${page_from_program}")
target_link_libraries(stmfweb PRIVATE twinstar_stmfweb CLI11::CLI11)

install(TARGETS stmfweb DESTINATION ${CMAKE_INSTALL_SBINDIR})
