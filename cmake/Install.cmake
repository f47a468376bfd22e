# What is installed beside the programs and libraries, whose own folders install them.

# All that `cmake --install` needs, without the tests.
add_custom_target(shipped)
add_dependencies(shipped stmfd stmfvold stmfweb stmfadm itadm sbdadm aluaadm stmf mpathadm MPAPI)
if(TARGET nbdkit-mpath-plugin)
  add_dependencies(shipped nbdkit-mpath-plugin)
endif()

set(packaging ${PROJECT_SOURCE_DIR}/packaging)
set(completions ${CMAKE_INSTALL_DATADIR}/bash-completion/completions)

install(FILES ${packaging}/systemd/twinstar.conf ${packaging}/systemd/twinstar-web.conf DESTINATION lib/sysusers.d)
install(FILES ${packaging}/prometheus/twinstar-alerts.yml DESTINATION ${CMAKE_INSTALL_DATADIR}/twinstar)
install(PROGRAMS ${packaging}/ocf/pair DESTINATION lib/ocf/resource.d/twinstar)
install(DIRECTORY ${PROJECT_SOURCE_DIR}/docs/ DESTINATION ${CMAKE_INSTALL_DATADIR}/doc/twinstar)
foreach(tool stmfadm itadm sbdadm aluaadm mpathadm)
  install(FILES ${packaging}/completion.bash DESTINATION ${completions} RENAME ${tool})
endforeach()

# The rest is written while installing: it comes from the built programs, or holds the prefix, which --prefix may change.
install(CODE "
  set(packaging [[${packaging}]])
  set(programs [[${CMAKE_RUNTIME_OUTPUT_DIRECTORY}]])
  set(version [[${PROJECT_VERSION}]])
  set(sbindir [[${CMAKE_INSTALL_SBINDIR}]])
  set(mandir [[${CMAKE_INSTALL_MANDIR}]])
  set(datadir [[${CMAKE_INSTALL_DATADIR}]])")
install(SCRIPT ${packaging}/install-generated.cmake)
