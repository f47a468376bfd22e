# Lets `target` write #include "FOLDER/file.hpp" for these folders and no others. Each folder is
# reached through a directory of its own that holds nothing but a link to it.
function(twinstar_may_include target)
  foreach(folder ${ARGN})
    set(door ${PROJECT_BINARY_DIR}/include/${folder})
    file(MAKE_DIRECTORY ${door})
    file(CREATE_LINK ${PROJECT_SOURCE_DIR}/${folder} ${door}/${folder} SYMBOLIC)
    target_include_directories(${target} PRIVATE ${door})
  endforeach()
endfunction()

# twinstar_folder(NAME [MAY_INCLUDE folder...] [LINK library...] [EXCEPT source...])
# The static library twinstar_NAME, from every source under the current folder.
function(twinstar_folder name)
  cmake_parse_arguments(arg "" "" "MAY_INCLUDE;LINK;EXCEPT" ${ARGN})
  file(GLOB_RECURSE sources CONFIGURE_DEPENDS RELATIVE ${CMAKE_CURRENT_SOURCE_DIR} *.cpp)
  if(arg_EXCEPT)
    list(REMOVE_ITEM sources ${arg_EXCEPT})
  endif()
  add_library(twinstar_${name} STATIC ${sources})
  twinstar_may_include(twinstar_${name} ${name} ${arg_MAY_INCLUDE})
  target_link_libraries(twinstar_${name} PUBLIC ${arg_LINK})
endfunction()
