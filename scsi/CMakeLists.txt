twinstar_folder(scsi MAY_INCLUDE base LINK twinstar_base)
