file(GLOB files CONFIGURE_DEPENDS *_test.py)
foreach(file ${files})
  cmake_path(GET file STEM name)
  string(REPLACE _test "" name ${name})
  add_test(NAME scripts.${name} COMMAND python3 -B ${file} -v)
  set_tests_properties(scripts.${name} PROPERTIES LABELS scripts TIMEOUT 300 SKIP_RETURN_CODE 77
                       ENVIRONMENT "TWINSTAR_BIN=${CMAKE_RUNTIME_OUTPUT_DIRECTORY};PYTHONPATH=${PROJECT_SOURCE_DIR}/tests/rig")
endforeach()
# It builds the last release, as the other tests with this label build a package.
set_property(TEST scripts.release APPEND PROPERTY LABELS package)
# Each of its tests starts a pair with helpers, which is slow under a sanitizer.
set_property(TEST scripts.proxmox_pair PROPERTY TIMEOUT 900)
