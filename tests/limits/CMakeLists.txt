twinstar_tests(limits LABEL e2e TIMEOUT 600 SUITES ManyHosts LINK e2e_harness twinstar_raw_initiator twinstar_proxy)
