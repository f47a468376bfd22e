twinstar_folder(volume MAY_INCLUDE base LINK twinstar_base nlohmann_json::nlohmann_json)
