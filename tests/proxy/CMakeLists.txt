twinstar_tests(proxy LINK twinstar_proxy)
