twinstar_tests(alua LINK twinstar_alua)
