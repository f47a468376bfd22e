twinstar_tests(mpath_rules LINK twinstar_mpath)
