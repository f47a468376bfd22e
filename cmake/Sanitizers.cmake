# With TWINSTAR_SANITIZE, every target is instrumented unless it has the property UNSANITIZED. Programs that only drive
# the daemon have it: they are compiled as in the default build, whose cached objects they share, and run at full speed.
set(TWINSTAR_SANITIZE "" CACHE STRING "address (with undefined behaviour) or thread")

if(TWINSTAR_SANITIZE STREQUAL address)
  # The check of vptr opens a pipe, so it misfires when there are no descriptors left.
  set(sanitizer -fsanitize=address,undefined -fno-sanitize=vptr -fno-sanitize-recover=all)
elseif(TWINSTAR_SANITIZE STREQUAL thread)
  set(sanitizer -fsanitize=thread)
elseif(TWINSTAR_SANITIZE)
  message(FATAL_ERROR "TWINSTAR_SANITIZE is ${TWINSTAR_SANITIZE}; make it address or thread")
endif()

if(TWINSTAR_SANITIZE)
  set(sanitized "$<NOT:$<BOOL:$<TARGET_PROPERTY:UNSANITIZED>>>")
  # Instrumented code draws false warnings, and the default build gives the true ones.
  add_compile_options("$<${sanitized}:${sanitizer};-Og;-fno-omit-frame-pointer;-w>")
  add_link_options("$<${sanitized}:${sanitizer}>")
endif()

function(twinstar_unsanitized)
  set_target_properties(${ARGN} PROPERTIES UNSANITIZED ON)
endfunction()
