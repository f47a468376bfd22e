"""A DRBD resource as a site would have made it."""

from twinstar_rig import eventually
from volume_rig import DISK, Rig

RESOURCE_FILE = "/etc/drbd.d/r0.res"


def resource_text(more: str = "") -> str:
    hosts = "".join(f"    on node{number} {{ address 192.0.2.{number + 1}:7789; }}\n" for number in range(2))
    return f"""resource r0 {{
    device /dev/drbd0; disk {DISK}; meta-disk internal;
    net {{ protocol C; shared-secret "of the site"; cram-hmac-alg sha1;
           ping-int 1; ping-timeout 5; timeout 9; connect-int 1; }}
{hosts}{more}}}
"""


def make_resource(rig: Rig) -> None:
    """It ends up connected and up to date, with node 0 as the primary."""
    for node in rig.pair:
        node.install("/etc/drbd.d/global_common.conf", "global { usage-count no; }\n")
        node.install(RESOURCE_FILE, resource_text())
        node.must("drbdadm create-md --force r0 && drbdadm up r0")
    first = rig.pair[0]
    eventually("DRBD to connect", lambda: first.must("drbdadm cstate r0") == "Connected")
    first.must("drbdadm new-current-uuid --clear-bitmap r0/0 && drbdadm primary r0")
