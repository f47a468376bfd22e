twinstar_folder(stmf MAY_INCLUDE proxy alua lu volume scsi base
                LINK twinstar_proxy twinstar_alua twinstar_lu twinstar_volume)
