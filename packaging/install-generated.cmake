# Run by `cmake --install`, with the variables that cmake/Install.cmake sets.

cmake_path(ABSOLUTE_PATH CMAKE_INSTALL_PREFIX NORMALIZE OUTPUT_VARIABLE prefix)

# Installs what the command prints as `path`, which may be relative to the prefix.
function(install_output path)
  cmake_path(ABSOLUTE_PATH path BASE_DIRECTORY "${prefix}")
  execute_process(COMMAND ${ARGN} OUTPUT_VARIABLE text ERROR_VARIABLE complaint RESULT_VARIABLE status)
  if(NOT status EQUAL 0)
    message(FATAL_ERROR "cannot make ${path}: ${status} ${complaint}")
  endif()
  message(STATUS "Installing: $ENV{DESTDIR}${path}")
  cmake_path(GET path PARENT_PATH folder)
  file(INSTALL DESTINATION "${folder}" TYPE DIRECTORY MESSAGE_NEVER FILES "")
  file(WRITE "$ENV{DESTDIR}${path}" "${text}")
  file(CHMOD "$ENV{DESTDIR}${path}" PERMISSIONS OWNER_READ OWNER_WRITE GROUP_READ WORLD_READ)
  set(CMAKE_INSTALL_MANIFEST_FILES ${CMAKE_INSTALL_MANIFEST_FILES} "${path}" PARENT_SCOPE)
endfunction()

foreach(program stmfd stmfvold stmfweb stmfadm itadm sbdadm aluaadm mpathadm)
  install_output("${mandir}/man8/${program}.8" "${packaging}/man/render" "${programs}/${program}" "${version}")
endforeach()

# No daemon can be at this path, so the drop-in does not depend on the disks of the machine that installs it.
install_output("${datadir}/twinstar/multipath/twinstar.conf" "${programs}/stmfadm" host-config --state-dir /dev/null/none)

cmake_path(ABSOLUTE_PATH sbindir BASE_DIRECTORY "${prefix}")
foreach(program stmfd stmfvold stmfweb)
  file(READ "${packaging}/systemd/${program}.service" unit)
  string(REPLACE "ExecStart=/usr/sbin/${program}" "ExecStart=\"${sbindir}/${program}\"" unit "${unit}")
  string(REPLACE ";" "\;" unit "${unit}")
  install_output(lib/systemd/system/${program}.service "${CMAKE_COMMAND}" -E echo_append "${unit}")
endforeach()
