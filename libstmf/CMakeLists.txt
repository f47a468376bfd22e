include(CMakePackageConfigHelpers)

# This code spends its time waiting for the daemon, so it is not worth optimising.
add_compile_options(-Og)

# The tools, stmfweb and the C library share this client of the admin socket.
add_library(twinstar_libstmf STATIC client.cpp json_rpc.cpp)
twinstar_may_include(twinstar_libstmf libstmf base)
target_link_libraries(twinstar_libstmf PUBLIC twinstar_base nlohmann_json::nlohmann_json)

file(GLOB api CONFIGURE_DEPENDS api/*.cpp)
set(symbols ${CMAKE_CURRENT_SOURCE_DIR}/libstmf.map)
add_library(stmf SHARED ${api})
add_library(stmf::stmf ALIAS stmf)
twinstar_may_include(stmf libstmf base)
target_include_directories(stmf INTERFACE $<BUILD_INTERFACE:${CMAKE_CURRENT_SOURCE_DIR}>)
target_link_libraries(stmf PRIVATE twinstar_libstmf)
target_link_options(stmf PRIVATE LINKER:--version-script=${symbols} LINKER:--as-needed)
set_target_properties(stmf PROPERTIES VERSION 1.0.0 SOVERSION 1 PUBLIC_HEADER libstmf.h LINK_DEPENDS ${symbols})

set(package ${CMAKE_INSTALL_LIBDIR}/cmake/stmf)
file(RELATIVE_PATH pkgconfig_to_prefix ${CMAKE_INSTALL_FULL_LIBDIR}/pkgconfig ${CMAKE_INSTALL_PREFIX})
configure_file(libstmf.pc.in libstmf.pc @ONLY)
write_basic_package_version_file(stmf-config-version.cmake COMPATIBILITY SameMajorVersion)

install(TARGETS stmf EXPORT stmf INCLUDES DESTINATION ${CMAKE_INSTALL_INCLUDEDIR})
install(EXPORT stmf NAMESPACE stmf:: FILE stmf-config.cmake DESTINATION ${package})
install(FILES ${CMAKE_CURRENT_BINARY_DIR}/stmf-config-version.cmake DESTINATION ${package})
install(FILES ${CMAKE_CURRENT_BINARY_DIR}/libstmf.pc DESTINATION ${CMAKE_INSTALL_LIBDIR}/pkgconfig)

add_subdirectory(${PROJECT_SOURCE_DIR}/examples ${PROJECT_BINARY_DIR}/examples)
