twinstar_folder(lu MAY_INCLUDE scsi base LINK twinstar_scsi nlohmann_json::nlohmann_json PkgConfig::liburing)
