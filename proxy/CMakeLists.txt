twinstar_folder(proxy MAY_INCLUDE alua scsi base LINK twinstar_alua OpenSSL::SSL)
