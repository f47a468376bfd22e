twinstar_tests(stmf LINK twinstar_stmf test_support)
