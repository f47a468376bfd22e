set(tools stmfadm itadm sbdadm aluaadm)
list(TRANSFORM tools REPLACE ".+" "tools/\\0.cpp" OUTPUT_VARIABLE mains)

# The tools spend their time waiting for the daemon, and optimising them would double the time that they take to build.
add_compile_options(-Og)

twinstar_folder(stmfadm MAY_INCLUDE migrate libstmf scsi base LINK twinstar_migrate twinstar_libstmf OpenSSL::SSL
                EXCEPT ${mains})

foreach(tool ${tools})
  add_executable(${tool} tools/${tool}.cpp)
  twinstar_may_include(${tool} stmfadm libstmf base)
  target_link_libraries(${tool} PRIVATE twinstar_stmfadm)
endforeach()

install(TARGETS ${tools} DESTINATION ${CMAKE_INSTALL_SBINDIR})
