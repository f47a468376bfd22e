twinstar_folder(witness MAY_INCLUDE proxy volume base LINK twinstar_proxy twinstar_volume)
target_compile_options(twinstar_witness PRIVATE -Og)
