set(left_out rbd/absent.cpp)
if(NOT TWINSTAR_RBD)
  file(GLOB left_out RELATIVE ${CMAKE_CURRENT_SOURCE_DIR} rbd/*.cpp)
  list(REMOVE_ITEM left_out rbd/absent.cpp rbd/routing.cpp)
endif()
twinstar_folder(lu MAY_INCLUDE scsi base EXCEPT ${left_out}
                LINK twinstar_scsi nlohmann_json::nlohmann_json PkgConfig::liburing ${CMAKE_DL_LIBS})
