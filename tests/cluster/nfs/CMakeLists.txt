add_test(NAME nfs.two_kernels
         COMMAND ${CMAKE_CURRENT_SOURCE_DIR}/../isolate
                 env PYTHONPATH=${PROJECT_SOURCE_DIR}/tests/rig python3 -B ${CMAKE_CURRENT_SOURCE_DIR}/nfs_test.py -v)
# Two emulated machines must answer each other within the pair's 2 s.
set_tests_properties(nfs.two_kernels PROPERTIES LABELS "cluster;slow" TIMEOUT 3000 COST 200 PROCESSORS 4
                     ENVIRONMENT TWINSTAR_BIN=${CMAKE_RUNTIME_OUTPUT_DIRECTORY})
