twinstar_folder(proxy MAY_INCLUDE alua volume scsi base LINK twinstar_alua twinstar_volume OpenSSL::SSL)
