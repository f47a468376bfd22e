add_library(twinstar_raw_initiator STATIC raw/initiator.cpp)
target_include_directories(twinstar_raw_initiator PUBLIC ${PROJECT_SOURCE_DIR})
target_link_libraries(twinstar_raw_initiator PUBLIC twinstar_base)

twinstar_tests(target LINK twinstar_target twinstar_raw_initiator PkgConfig::libiscsi)
