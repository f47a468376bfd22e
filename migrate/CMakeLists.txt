twinstar_folder(migrate MAY_INCLUDE scsi base LINK twinstar_scsi twinstar_base nlohmann_json::nlohmann_json)

# A file is read once, and optimising this would only lengthen the build.
target_compile_options(twinstar_migrate PRIVATE -Og)
