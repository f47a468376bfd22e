twinstar_folder(target MAY_INCLUDE stmf scsi base LINK twinstar_scsi OpenSSL::Crypto)
