find_package(CLI11 REQUIRED)

# mpath_part(TARGET STATIC|OBJECT|MODULE|SHARED|EXECUTABLE GLOB... [LINK library...])
function(mpath_part target kind)
  cmake_parse_arguments(arg "" "" LINK ${ARGN})
  file(GLOB sources CONFIGURE_DEPENDS ${arg_UNPARSED_ARGUMENTS})
  if(kind STREQUAL EXECUTABLE)
    add_executable(${target} ${sources})
  else()
    add_library(${target} ${kind} ${sources})
  endif()
  twinstar_may_include(${target} mpath scsi base)
  target_link_libraries(${target} PRIVATE ${arg_LINK} fmt::fmt)
  target_compile_definitions(${target} PRIVATE TWINSTAR_VERSION="${PROJECT_VERSION}")
  target_link_options(${target} PRIVATE LINKER:--as-needed LINKER:--exclude-libs,ALL)
endfunction()

mpath_part(twinstar_mpath STATIC
           client/*.cpp config/*.cpp disk/*.cpp io/*.cpp paths/*.cpp rules/*.cpp session/*.cpp wire/*.cpp
           LINK twinstar_scsi PkgConfig::libiscsi)

# The targets below are off the data path, and would take twice as long to build if they were optimised.
add_compile_options(-Og)

mpath_part(twinstar_mpath_manage STATIC manage/*.cpp manage/kernel/*.cpp
           LINK twinstar_mpath nlohmann_json::nlohmann_json ${CMAKE_DL_LIBS})

mpath_part(mpathadm EXECUTABLE mpathadm/*.cpp mpathadm/commands/*.cpp mpathadm/exports/*.cpp mpathadm/output/*.cpp
           LINK twinstar_mpath_manage CLI11::CLI11 nlohmann_json::nlohmann_json)
set(plugin_folder lib/${CMAKE_LIBRARY_ARCHITECTURE}/nbdkit/plugins)
target_compile_definitions(mpathadm PRIVATE NBDKIT_PLUGIN_FOLDER="${plugin_folder}")
install(TARGETS mpathadm)

# nbdkit is not instrumented, so it could not load a plugin that is.
if(NOT TWINSTAR_SANITIZE)
  mpath_part(nbdkit-mpath-plugin MODULE nbdkit/*.cpp LINK twinstar_mpath_manage PkgConfig::nbdkit)
  set_target_properties(nbdkit-mpath-plugin PROPERTIES PREFIX "" CXX_VISIBILITY_PRESET hidden)
  install(TARGETS nbdkit-mpath-plugin DESTINATION ${plugin_folder})
endif()

add_subdirectory(mpapi)
