twinstar_tests(scsi LINK twinstar_scsi)
