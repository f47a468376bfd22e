twinstar_tests(base LINK twinstar_base)
