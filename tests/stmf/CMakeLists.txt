twinstar_tests(stmf LINK twinstar_stmf)
