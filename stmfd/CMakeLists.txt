find_package(CLI11 REQUIRED)

twinstar_folder(stmfd MAY_INCLUDE target stmf witness proxy alua lu volume scsi base EXCEPT main.cpp
                LINK twinstar_target twinstar_stmf twinstar_base nlohmann_json::nlohmann_json)

# The linker keeps the first copy of each template, which should be an optimised one: a takeover is mostly JSON.
add_executable(stmfd main.cpp $<TARGET_OBJECTS:twinstar_lu> $<TARGET_OBJECTS:twinstar_stmf>)
twinstar_may_include(stmfd stmfd volume base)
target_compile_definitions(stmfd PRIVATE TWINSTAR_VERSION="${PROJECT_VERSION}")
set_source_files_properties(api/openrpc.cpp PROPERTIES COMPILE_DEFINITIONS TWINSTAR_VERSION="${PROJECT_VERSION}")
target_link_libraries(stmfd PRIVATE twinstar_stmfd CLI11::CLI11)

# Nothing here is on the data path, and optimising it would double the time that it takes to build.
target_compile_options(twinstar_stmfd PRIVATE -Og)
target_compile_options(stmfd PRIVATE -Og)

install(TARGETS stmfd DESTINATION ${CMAKE_INSTALL_SBINDIR})
