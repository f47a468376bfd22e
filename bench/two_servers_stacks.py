"""The two ways to make an array of two servers that bench/two-servers compares."""

import re
from typing import Protocol

from site_drbd import make_resource
from twinstar_rig import eventually
from volume_rig import SPARE, Machine, Rig

PATIENCE_SECONDS = 400


class Stack(Protocol):
    # This is TARGET/LUN.
    disk: str

    def start(self, node: Machine) -> None:
        """Call this after each boot."""

    def settled(self) -> tuple[Machine, Machine]:
        """Returns the owner and the standby, once both copies are up to date and nothing is under way."""

    def switch_to(self, node: Machine) -> None: ...


class TwinstarStack:
    """A mirror with a witness, set up as the manual says."""

    def __init__(self, rig: Rig) -> None:
        self._pair = rig.pair
        rig.join()
        rig.set_witness()
        rig.pair[0].must(f"stmfadm create-volume --mirror {SPARE} pool")
        self.disk = rig.pair[0].share("--volume pool -s 64M disk0")

    def start(self, node: Machine) -> None:
        node.start_services()

    def settled(self) -> tuple[Machine, Machine]:
        eventually("protection", lambda: all(node.status()["volumes"][0]["protected"] for node in self._pair),
                   PATIENCE_SECONDS)
        owner = self._pair[0].status()["volumes"][0]["owner"]
        return self._pair[owner], self._pair[1 - owner]

    def switch_to(self, node: Machine) -> None:
        node.must("stmfadm takeover --volume pool")

    def stop(self) -> None:
        self.settled()
        for node in self._pair:
            node.signal_daemon("TERM")
            eventually("the daemon to end", lambda: node.run("pidof stmfd")[0] != 0)
            node.signal_helper("TERM")
        for node in self._pair:
            node.must("drbdadm down twinstar-pool && rm /etc/drbd.d/twinstar-pool.res")


TARGET = "iqn.2026-01.test.bench:lio"
COROSYNC = """totem {
    version: 2
    cluster_name: bench
    crypto_cipher: none
    crypto_hash: none
}
quorum {
    provider: corosync_votequorum
    two_node: 1
}
nodelist {
    node {
        name: node0
        nodeid: 1
        ring0_addr: 192.0.2.1
    }
    node {
        name: node1
        nodeid: 2
        ring0_addr: 192.0.2.2
    }
}
logging {
    to_logfile: yes
    logfile: /run/corosync.log
    to_syslog: no
}
"""
# The image has the packages' files, but has not run their scripts. Python compiles targetcli at its first run.
PREPARATION = """echo haclient:x:189: >>/etc/group && echo hacluster:x:189:189::/:/bin/false >>/etc/passwd &&
    echo messagebus:x:190:190::/:/bin/false >>/etc/passwd && mkdir -p /run/dbus &&
    dbus-uuidgen --ensure=/etc/machine-id && dbus-daemon --system >/dev/null 2>&1 && ln -s /busybox/which /usr/bin &&
    install -d -o hacluster -g haclient /var/lib/pacemaker/{,cib,pengine,cores,blackbox} /var/log/pacemaker &&
    mkdir -p /var/lib/corosync /run/resource-agents /etc/rtslib-fb-target /var/target/{pr,alua} &&
    mount -t tmpfs shm /dev/shm && modprobe -a target_core_iblock iscsi_target_mod && targetcli ls >/dev/null"""


def primitive(name: str, agent: str, monitors: str, **parameters: str) -> str:
    kind, *provider, program = agent.split(":")
    values = "".join(f'<nvpair id="{name}-{key}" name="{key}" value="{value}"/>' for key, value in parameters.items())
    limits = "".join(f'<op id="{name}-{action}" name="{action}" interval="0" timeout="240s"/>'
                     for action in ("start", "stop"))
    providing = f'provider="{provider[0]}"' if provider else ""
    return (f'<primitive id="{name}" class="{kind}" {providing} type="{program}">'
            f'<instance_attributes id="{name}-values">{values}</instance_attributes>'
            f"<operations>{limits}{monitors}</operations></primitive>")


def settings(element: str, name: str, values: dict[str, str]) -> str:
    pairs = "".join(f'<nvpair id="{name}-{key}" name="{key}" value="{value}"/>' for key, value in values.items())
    return f'<{element} id="{name}">{pairs}</{element}>'


def pacemaker_configuration() -> str:
    drbd_monitors = ('<op id="drbd-promoted" name="monitor" interval="29s" role="Promoted"/>'
                     '<op id="drbd-unpromoted" name="monitor" interval="31s" role="Unpromoted"/>')
    clone = settings("meta_attributes", "mirror-meta", {"promotable": "true", "notify": "true", "clone-max": "2"})
    return f"""<configuration>
      <crm_config/><nodes/>
      <resources>
        {primitive("fence", "stonith:fence_done", "", pcmk_host_list="node0 node1")}
        <clone id="mirror">{clone}{primitive("drbd", "ocf:linbit:drbd", drbd_monitors, drbd_resource="r0")}</clone>
        <group id="iscsi">
          {primitive("target", "ocf:heartbeat:iSCSITarget", "", implementation="lio-t", iqn=TARGET,
                     portals="10.0.2.15:3260")}
          {primitive("lun", "ocf:heartbeat:iSCSILogicalUnit", "", implementation="lio-t", target_iqn=TARGET, lun="0",
                     path="/dev/drbd0")}
        </group>
      </resources>
      <constraints>
        <rsc_colocation id="together" rsc="iscsi" with-rsc="mirror" with-rsc-role="Promoted" score="INFINITY"/>
        <rsc_order id="in-order" first="mirror" first-action="promote" then="iscsi" then-action="start"/>
      </constraints>
      <rsc_defaults>{settings("meta_attributes", "defaults", {"resource-stickiness": "1000"})}</rsc_defaults>
      <op_defaults>{settings("meta_attributes", "limits", {"timeout": "240s"})}</op_defaults>
    </configuration>"""


class PacemakerStack:
    """Corosync has its default times, and DRBD has a mirror's.

    Three things favour it: its fence takes no time, it mounts no file system, and it moves no address.
    """

    disk = f"{TARGET}/0"

    def __init__(self, rig: Rig) -> None:
        self._pair = rig.pair
        make_resource(rig)
        rig.pair[0].must("drbdadm secondary r0")
        for node in rig.pair:
            node.must("drbdadm down r0")
            node.install("/etc/corosync/corosync.conf", COROSYNC)
            node.install("/usr/sbin/fence_done", "#!/bin/sh\ncat >/dev/null\necho '<resource-agent/>'\n", 0o755)
            node.at_each_boot(PREPARATION)
        for node in rig.pair:
            self._start_cluster(node)
        first = rig.pair[0]
        eventually("the cluster", lambda: "Online: [ node0 node1 ]" in first.run("sleep 2; crm_mon -1")[1],
                   PATIENCE_SECONDS)
        (first.folder / "cib.xml").write_text(pacemaker_configuration())
        first.must("cibadmin --replace --scope configuration --xml-file /share/cib.xml")

    def _start_cluster(self, node: Machine) -> None:
        node.must("corosync >/dev/null 2>&1; PCMK_logfacility=none pacemakerd >/dev/null 2>&1 &")

    def start(self, node: Machine) -> None:
        node.forward_portal()
        self._start_cluster(node)

    def settled(self) -> tuple[Machine, Machine]:
        first = self._pair[0]

        def owner() -> int | None:
            if "UpToDate/UpToDate" not in first.run("cat /proc/drbd; sleep 1")[1]:
                return None
            shown = first.run("crm_resource --wait --timeout 200 && crm_mon -1")[1]
            found = re.findall(r"lun\s.*Started node(\d)", shown)
            return int(found[0]) if found and "Unpromoted: [" in shown else None

        eventually("Pacemaker to settle", lambda: owner() is not None, PATIENCE_SECONDS)
        # A node may be promoted only once a monitor has given it a score.
        score = '"master-drbd" value="10000"'
        eventually("both scores", lambda: first.run("sleep 1; cibadmin -Q -o status")[1].count(score) == 2,
                   PATIENCE_SECONDS)
        first.must("crm_resource --clear --resource iscsi")
        number = owner()
        assert number is not None
        return self._pair[number], self._pair[1 - number]

    def switch_to(self, node: Machine) -> None:
        node.must(f"crm_resource --move --resource iscsi --node node{node.number}")
