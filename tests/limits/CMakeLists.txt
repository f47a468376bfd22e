twinstar_tests(limits LABEL e2e TIMEOUT 600 SUITES ManyHosts LINK e2e_harness twinstar_raw_initiator twinstar_proxy)
# They must fill the daemon's memory sooner than it closes the hosts that keep it waiting.
set_tests_properties(limits.ManyHosts PROPERTIES RUN_SERIAL ON)
