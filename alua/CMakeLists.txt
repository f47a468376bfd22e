twinstar_folder(alua MAY_INCLUDE scsi base LINK twinstar_scsi)
