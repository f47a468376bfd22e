twinstar_folder(stmf MAY_INCLUDE witness proxy alua lu volume scsi base
                LINK twinstar_witness twinstar_proxy twinstar_alua twinstar_lu twinstar_volume)
