# It builds the last commit, not the work tree. Once ccache has the hardened objects, that is little more than the links.
add_test(NAME package.from_a_clone COMMAND python3 -B ${CMAKE_CURRENT_SOURCE_DIR}/package_test.py -v)
set_tests_properties(package.from_a_clone PROPERTIES
                     LABELS package TIMEOUT 3600 COST 90 ENVIRONMENT PYTHONPATH=${PROJECT_SOURCE_DIR}/tests/rig)
