twinstar_tests(faults LABEL e2e TIMEOUT 240 LINK e2e_harness twinstar_raw_initiator)
