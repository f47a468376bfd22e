set(left_out rbd/absent.cpp)
if(NOT TWINSTAR_RBD)
  file(GLOB left_out RELATIVE ${CMAKE_CURRENT_SOURCE_DIR} rbd/*.cpp)
  list(REMOVE_ITEM left_out rbd/absent.cpp rbd/routing.cpp)
endif()
twinstar_folder(lu MAY_INCLUDE volume scsi base EXCEPT ${left_out}
                LINK twinstar_scsi nlohmann_json::nlohmann_json PkgConfig::liburing ${AIO_LIBRARY} ${CMAKE_DL_LIBS})

if(TWINSTAR_RBD)
  # The stub for builds without librbd is compiled here too, so that it is always compiled and linted.
  add_library(rbd_absent OBJECT rbd/absent.cpp)
  twinstar_may_include(rbd_absent lu scsi base)
  target_link_libraries(rbd_absent PRIVATE twinstar_scsi)
endif()
