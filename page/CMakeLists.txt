# Only the page needs Node, so it is built only when asked for: cmake --build build --target page
set(page ${PROJECT_BINARY_DIR}/${CMAKE_INSTALL_DATADIR}/twinstar/page)

file(GLOB_RECURSE sources CONFIGURE_DEPENDS src/*)
set(modules ${CMAKE_CURRENT_SOURCE_DIR}/node_modules/.package-lock.json)
add_custom_command(OUTPUT ${modules} COMMAND npm ci --loglevel=error DEPENDS package-lock.json
                   WORKING_DIRECTORY ${CMAKE_CURRENT_SOURCE_DIR})
add_custom_command(OUTPUT ${page}/index.html COMMAND node build.mjs ${page} DEPENDS ${modules} build.mjs ${sources}
                   WORKING_DIRECTORY ${CMAKE_CURRENT_SOURCE_DIR})
add_custom_target(page DEPENDS ${page}/index.html)

# The page is installed if it has been built. Without it, stmfweb serves just the API.
install(DIRECTORY ${page} DESTINATION ${CMAKE_INSTALL_DATADIR}/twinstar OPTIONAL)

if(BUILD_TESTING AND NOT TWINSTAR_SANITIZE)
  file(GLOB specs CONFIGURE_DEPENDS tests/*.spec.ts)
  foreach(spec ${specs})
    cmake_path(GET spec STEM name)
    add_test(NAME page.${name} COMMAND node_modules/.bin/playwright test tests/${name}.spec.ts
             WORKING_DIRECTORY ${CMAKE_CURRENT_SOURCE_DIR})
    set(results ${CMAKE_CURRENT_BINARY_DIR}/${name})
    set_tests_properties(page.${name} PROPERTIES LABELS page TIMEOUT 900 PROCESSORS 2
                         ENVIRONMENT "TWINSTAR_BIN=${CMAKE_RUNTIME_OUTPUT_DIRECTORY};TWINSTAR_PAGE_RESULTS=${results}")
  endforeach()
endif()
