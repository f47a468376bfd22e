"""Storage that a site has made with its own tools becomes a volume, and goes through each failure."""

import re
import unittest
from pathlib import Path

from failover_test import PATIENCE_SECONDS, EitherKind, Pair, volume
from iscsi_host import BLOCK, Host, read
from site_drbd import RESOURCE_FILE, make_resource, resource_text
from twinstar_rig import eventually
from verifying_writer import VerifyingWriter
from volume_rig import FENCE_AGENT, SECOND_SHARED_DISK, SHARED_DISK, SPARE, Machine, two_machines

DESCRIPTION = "/etc/stmfvold/volumes/pool.conf"
FOLDER = "/srv/pool"
LVM_SETTINGS = """global { system_id_source = "uname" }
devices { global_filter = [ "r|^/dev/vd|" ] }
backup { backup = 0 archive = 0 }
"""
LVM_AGENT = "[ocf:heartbeat:LVM-activate]\nvgname = vg0\nvg_access_mode = system_id\n"
OWN_AGENT = "[ocf:site:noting]\nnote = it's $(plain) text\n"
# The site's disk has this far beyond what the writer uses.
OLD_DATA, OLD_DATA_BLOCK = "from-before", (60 << 20) // BLOCK


def mounting(device: str, kind: str) -> str:
    return (f"[ocf:heartbeat:Filesystem]\ndevice = {device}\ndirectory = {FOLDER}\nfstype = {kind}\n"
            "force_unmount = false\n")


def fill(path: str) -> str:
    return f"echo {OLD_DATA} | dd of={path} bs={BLOCK} seek={OLD_DATA_BLOCK} conv=sync,notrunc,fsync status=none"


class Added(Pair):
    description: str

    @classmethod
    def boot(cls) -> None:
        cls.rig = cls.enterClassContext(two_machines())
        for node in cls.rig.pair:
            node.install("/etc/lvm/lvmlocal.conf", LVM_SETTINGS)
            node.at_each_boot(f"modprobe dm_mod && mkdir -p {FOLDER} && ln -s /busybox/which /usr/bin")
        cls.rig.join()

    @classmethod
    def describe(cls, text: str, *nodes: Machine) -> None:
        for node in nodes or cls.rig.pair:
            node.install(DESCRIPTION, text)

    @classmethod
    def refusal(cls, command: str = "stmfadm add-volume pool") -> str:
        status, said = cls.rig.pair[0].run(command)
        if status == 0:
            raise AssertionError(f"`{command}` was not refused: {said}")
        return said

    @classmethod
    def add_and_share(cls, words: str) -> None:
        cls.rig.pair[1].must("stmfadm add-volume pool")
        cls.disk = cls.rig.pair[0].share(words)
        cls.writer = cls.enterClassContext(VerifyingWriter([node.url(cls.disk) for node in cls.rig.pair]))

    def assert_has_old_data(self) -> None:
        with Host(self.settled()[0].url(self.disk), "reader") as host:
            self.assertEqual(host.must(read(OLD_DATA_BLOCK, 1)).rstrip(b"\0\n"), OLD_DATA.encode())


class LvmOnDrbd(Added, EitherKind):
    """The disk is a logical volume, beside a small one with ext4."""

    refusals: dict[str, str]

    @classmethod
    def setUpClass(cls) -> None:
        cls.boot()
        cls.rig.set_witness()
        make_resource(cls.rig)
        first = cls.rig.pair[0]
        first.must("vgcreate vg0 /dev/drbd0 && lvcreate -n files -L 32M vg0 && lvcreate -n disk0 -L 64M vg0 && "
                   f"mkfs.ext4 -q /dev/vg0/files && {fill('/dev/vg0/disk0')}")
        cls.refusals = {"undescribed": cls.refusal()}
        cls.describe(f"[volume]\nfolder = {FOLDER}\ndevices = /dev/vg0\ndrbd = r0\n"
                     f"{LVM_AGENT}{mounting('/dev/vg0/files', 'ext4')}")
        cls.refusals["no handlers"] = cls.refusal()
        handlers = f"handlers {{ {cls.refusals['no handlers'].split('on both nodes:')[1]} }}\n"
        for node in cls.rig.pair:
            node.install(RESOURCE_FILE, resource_text(handlers))
        cls.refusals["in use"] = cls.refusal()
        first.must("vgchange -an vg0 && drbdadm secondary r0")
        cls.refusals["no fencing"] = cls.refusal()
        disk = "disk { fencing resource-and-stonith; c-plan-ahead 0; resync-rate 100M; }\n"
        for node in cls.rig.pair:
            node.install(RESOURCE_FILE, resource_text(handlers + disk))
            node.must("drbdadm adjust r0")
        cls.add_and_share("/dev/vg0/disk0")

    def test_each_refusal_gave_its_cure(self) -> None:
        self.assertIn(f"{DESCRIPTION} is missing", self.refusals["undescribed"])
        self.assertIn("LVM-activate says that it is running", self.refusals["in use"])
        self.assertIn("fencing resource-and-stonith;", self.refusals["no fencing"])
        self.assertIn("tools that made it", self.refusal("stmfadm grow-volume pool"))
        self.assertIn("tools that made it", self.refusal(f"stmfadm replace-disk pool {SPARE}"))
        self.assertIn("/dev/vg0/typo", self.refusal("stmfadm share -s 1M /dev/vg0/typo"))
        self.owner.must("test ! -e /dev/vg0/typo")
        self.assert_has_old_data()

    def test_an_open_logical_volume_stops_a_switch_but_not_the_service(self) -> None:
        holder = self.owner.must("lvcreate -y -n other -L 4M vg0 >/dev/null 2>&1; "
                                 "sleep 600 </dev/vg0/other >/dev/null 2>&1 & echo $!")
        try:
            self.assertIn("/dev/vg0/other is still open", self.standby.run("stmfadm takeover --volume pool")[1])
            self.assert_serves(self.owner)
        finally:
            self.owner.must(f"kill {holder}")
        self.assert_recovers()

    def test_a_handler_that_is_taken_away_is_reported(self) -> None:
        self.standby.must(f"sed -i s/fence-peer/pri-lost/ {RESOURCE_FILE}")
        try:
            eventually("the warning", lambda: "fence-peer" in volume(self.owner)["unprotected_because"])
        finally:
            self.standby.must(f"cp /share/files{RESOURCE_FILE} {RESOURCE_FILE}")
        self.settled()

    def test_the_site_replaces_a_failed_disk(self) -> None:
        self.owner.fail_disk()
        self.assert_serves(self.standby)
        text = (self.owner.folder / "files" / RESOURCE_FILE.lstrip("/")).read_text()
        self.owner.install(RESOURCE_FILE, text.replace("virtio-disk", "virtio-spare"))
        self.owner.must("drbdadm create-md --force r0 && drbdadm attach r0 && stmfadm add-volume pool")
        self.assert_recovers()
        self.assert_has_old_data()


class LvmOnTwoSharedDisks(Added, EitherKind):
    """The disk is a file in XFS, which is striped over both."""

    @classmethod
    def setUpClass(cls) -> None:
        cls.boot()
        cls.rig.add_two_shared_disks()
        cls.rig.pair[0].must(f"vgcreate vg0 {SHARED_DISK} {SECOND_SHARED_DISK} && "
                             "lvcreate -n files -i 2 -L 400M vg0 && mkfs.xfs -q -K /dev/vg0/files && "
                             f"mount /dev/vg0/files {FOLDER} && truncate -s 64M {FOLDER}/disk0 && "
                             f"{fill(FOLDER + '/disk0')} && chown twinstar {FOLDER}/disk0 && umount {FOLDER} && "
                             "vgchange -an vg0")
        cls.description = (f"[volume]\nfolder = {FOLDER}\nshared = {SHARED_DISK}\nshared = {SECOND_SHARED_DISK}\n"
                           f"{LVM_AGENT}{mounting('/dev/vg0/files', 'xfs')}")
        cls.describe(cls.description)
        cls.add_and_share("--volume pool disk0")

    def test_the_standby_can_write_to_neither_disk(self) -> None:
        for disk in (SHARED_DISK, SECOND_SHARED_DISK):
            said = self.standby.run(f"dd if=/dev/zero of={disk} bs=1M seek=500 count=1 oflag=direct")
            self.assertNotEqual(said[0], 0)
        self.assert_has_old_data()

    def test_a_standby_that_lacks_one_disk_says_so_and_takes_nothing(self) -> None:
        state = "/sys/block/sdb/device/state"
        self.standby.must(f"echo offline >{state}")
        try:
            eventually("the warning", lambda: "does not answer" in volume(self.owner)["unprotected_because"])
            self.assertNotEqual(self.standby.run("stmfadm takeover")[0], 0)
            self.assert_serves(self.owner)
        finally:
            self.standby.must(f"echo running >{state}")
        self.assert_recovers()

    def test_a_dead_server_is_replaced(self) -> None:
        self.cut_the_owners_power()
        self.rig.replace(self.owner)
        eventually("the advice", lambda: "add-volume" in volume(self.owner)["problem"], PATIENCE_SECONDS)
        self.owner.must("stmfadm add-volume pool")
        self.assert_recovers()

    def test_a_lost_label_is_reported_with_its_cure(self) -> None:
        self.owner.must(f"rm {FOLDER}/.twinstar-volume")
        eventually("the warning", lambda: "lost its label" in volume(self.standby)["problem"])
        self.owner.must(re.findall("`(echo .*)`", volume(self.standby)["problem"])[0])
        self.assert_recovers()

    def test_a_disk_that_one_node_leaves_out_is_refused(self) -> None:
        self.describe(self.description.replace(f"shared = {SHARED_DISK}\n", ""), self.standby)
        try:
            eventually("the warning", lambda: "has changed" in volume(self.owner)["unprotected_because"])
            self.assertIn("different storage", self.refusal())
        finally:
            self.describe(self.description, self.standby)
        self.assert_recovers()


class ZfsOnTwoSharedDisks(Added):
    """The pool is a mirror, under zfs-fuse."""

    @classmethod
    def setUpClass(cls) -> None:
        cls.boot()
        cls.rig.add_two_shared_disks()
        for node in cls.rig.pair:
            node.at_each_boot("modprobe fuse && mkdir -p /var/lib/zfs /run/lock/zfs /run/zfs && "
                              "zfs-fuse --no-kstat-mount >/dev/null 2>&1 </dev/null && "
                              "until zpool list; do sleep 0.2; done")
        cls.rig.pair[0].must(f"zpool create -f -m {FOLDER} tank mirror {SHARED_DISK} {SECOND_SHARED_DISK} && "
                             f"truncate -s 64M {FOLDER}/disk0 && {fill(FOLDER + '/disk0')} && "
                             f"chown twinstar {FOLDER}/disk0 && zpool export tank")
        cls.describe(f"[volume]\nfolder = {FOLDER}\nshared = {SHARED_DISK}\nshared = {SECOND_SHARED_DISK}\n"
                     "[ocf:heartbeat:ZFS]\npool = tank\n")
        cls.add_and_share("--volume pool disk0")

    def test_a_planned_switch_and_a_power_cut(self) -> None:
        self.assert_recovers()
        self.owner, self.standby = self.settled()
        self.cut_the_owners_power()
        self.restart(self.owner)
        self.assert_recovers()
        self.assert_has_old_data()


class WithFence(Added):
    """The disk is a file in ext4, on a disk that nobody reserves. An agent of the site's runs after the mount."""

    @classmethod
    def prepare(cls) -> None:
        cls.boot()
        cls.rig.add_shared_disk()
        cls.rig.install_fence_agents()
        for node in cls.rig.pair:
            node.install("/usr/lib/ocf/resource.d/site/noting", Path(__file__).with_name("site_agent").read_text(),
                         0o755)
            node.must(f"stmfadm set-fence {FENCE_AGENT}")
        cls.rig.pair[0].must(f"mkfs.ext4 -q -E nodiscard {SHARED_DISK} 128M")
        cls.description = f"[volume]\nfolder = {FOLDER}\nfenced = yes\n{mounting(SHARED_DISK, 'ext4')}{OWN_AGENT}"
        cls.describe(cls.description)

    @classmethod
    def setUpClass(cls) -> None:
        cls.prepare()
        cls.add_and_share("--volume pool -s 64M disk0")


class FencedPowerCut(WithFence):
    def test_the_standby_serves_every_write(self) -> None:
        self.cut_the_owners_power()


class Fenced(WithFence):
    def assert_owner_is_fenced(self) -> None:
        self.assert_serves(self.standby)
        self.assertFalse(self.owner.is_on())

    def test_a_planned_switch_runs_the_agents_in_order(self) -> None:
        self.owner.must("rm /run/site-agent-log; echo 'mountpoint -q /srv/pool || exit 1' | "
                        "tee /run/site-agent-st{art,op}")
        try:
            for _ in range(2):
                self.assert_recovers()
        finally:
            self.owner.must("rm /run/site-agent-st{art,op}")
        self.assertEqual(self.owner.must("cat /run/site-agent-log"),
                         "stop it's $(plain) text\nstart it's $(plain) text")

    def test_a_frozen_machine_is_fenced(self) -> None:
        self.owner.pause()
        self.assert_owner_is_fenced()
        self.restart(self.owner)
        self.assert_recovers()

    def test_a_cut_cable_fences_the_owner_which_does_not_strike_back(self) -> None:
        self.standby.cut_cable()
        try:
            self.assert_owner_is_fenced()
            self.restart(self.owner)
            eventually("a refusal", lambda: "does not fence" in volume(self.owner)["problem"], PATIENCE_SECONDS)
            self.assertNotEqual(self.owner.run("stmfadm takeover --volume pool")[0], 0)
            self.assert_serves(self.standby)
        finally:
            self.standby.mend_cable()
        self.assert_recovers()

    def test_after_both_were_off_one_alone_needs_force(self) -> None:
        for node in self.rig.pair:
            node.power_off()
        self.restart(self.standby)
        eventually("a refusal", lambda: "--force" in volume(self.standby)["problem"], PATIENCE_SECONDS)
        self.standby.must("stmfadm takeover --force --volume pool")
        self.assert_serves(self.standby)
        self.restart(self.owner)
        self.assert_recovers()

    def test_a_failed_monitor_moves_the_volume(self) -> None:
        self.owner.must("rm /run/site-agent-running")
        self.assert_serves(self.standby)
        self.assert_recovers()

    def test_a_failed_start_is_undone_and_the_owner_goes_on(self) -> None:
        self.standby.must("echo 'echo ocf-exit-reason:no licence; exit 1' >/run/site-agent-start")
        try:
            self.assertIn("no licence", self.standby.run("stmfadm takeover --volume pool")[1])
            self.assert_serves(self.owner)
            self.assertNotEqual(self.standby.run(f"mountpoint {FOLDER}")[0], 0)
        finally:
            self.standby.must("rm /run/site-agent-start")
        self.assert_recovers()

    def test_a_stop_that_does_not_stop_keeps_the_peer_off(self) -> None:
        self.standby.must("rm -f /run/site-agent-log")
        self.owner.must("echo 'exit 0' >/run/site-agent-stop")
        try:
            self.assertIn("has not stopped", self.standby.run("stmfadm takeover --volume pool")[1])
            self.assertNotEqual(self.standby.run("cat /run/site-agent-log")[0], 0)
        finally:
            self.owner.must("rm /run/site-agent-stop")
        self.assert_recovers()

    def test_what_starts_by_itself_on_the_standby_is_stopped(self) -> None:
        self.standby.must(": >/run/site-agent-running")
        eventually("the stop", lambda: self.standby.run("test -e /run/site-agent-running")[0] != 0)
        self.assert_serves(self.owner)


class AddingAndDeleting(WithFence):
    @classmethod
    def setUpClass(cls) -> None:
        cls.prepare()

    def setUp(self) -> None:
        self.describe(self.description)

    def assert_refused(self, pattern: str) -> None:
        self.assertRegex(self.refusal(), pattern)
        for node in self.rig.pair:
            self.assertEqual(node.must(f"stmfadm list-volume; find /var/lib -path '*stmfvold/*'; "
                                       f"grep {FOLDER} /proc/mounts; :"), "")

    def test_only_root_chooses_what_runs(self) -> None:
        for path in (DESCRIPTION, "/etc/stmfvold", "/usr/lib/ocf/resource.d/site/noting"):
            self.rig.pair[1].must(f"chown twinstar {path}")
            try:
                self.assert_refused(f"on node 1: others than root can write {path};")
            finally:
                self.rig.pair[1].must(f"chown root {path}")

    def test_storage_that_is_not_the_same_on_both_nodes_is_refused(self) -> None:
        for node in self.rig.pair:
            node.must(f"mkfs.ext4 -q {SPARE} 32M")
        self.describe(self.description.replace(SHARED_DISK, SPARE))
        self.assert_refused("on node 1: .* is not volume pool")

    def test_storage_that_is_mounted_elsewhere_is_refused(self) -> None:
        self.rig.pair[1].must(f"mount {SHARED_DISK} /mnt")
        try:
            self.assert_refused(f"on node 1: {SHARED_DISK} is mounted at /mnt")
        finally:
            self.rig.pair[1].must("umount /mnt")

    def test_a_wrong_description_is_refused(self) -> None:
        for wrong, pattern in ((self.description.replace("site:noting", "site:nothing"), "there is no agent"),
                               (self.description.replace(f"folder = {FOLDER}", "folder = /srv/other"),
                                "no agent has mounted anything at /srv/other"),
                               (self.description + LVM_AGENT.replace("vgname", "volgrpname"), "volume group name"),
                               (self.description.replace("fenced = yes", "drbd = r9"), "cannot read the resource r9")):
            self.describe(wrong)
            self.assert_refused(pattern)

    def test_an_agent_that_hangs_is_ended(self) -> None:
        self.describe(self.description.replace("[volume]", "[volume]\ntimeout = 15"))
        self.rig.pair[0].must("echo 'sleep 600' >/run/site-agent-start")
        try:
            self.assert_refused("did not end within 15 s")
        finally:
            self.rig.pair[0].must("rm /run/site-agent-start")

    def test_deleting_keeps_the_data_and_the_disk_comes_back(self) -> None:
        first = self.rig.pair[0]
        first.must("stmfadm add-volume pool")
        guid = re.findall("[0-9A-F]{32}", first.must("stmfadm share --volume pool -s 1M kept"))[0]
        first.must(f"stmfadm delete-lu {guid}")
        self.assertIn("with all its data", first.must("stmfadm delete-volume pool"))
        first.must("stmfadm add-volume pool")
        self.assertIn(guid, first.must(f"stmfadm import-lu {FOLDER}/kept"))
        first.must(f"stmfadm delete-lu {guid} && stmfadm delete-volume pool")


if __name__ == "__main__":
    unittest.main(defaultTest=["LvmOnDrbd", "LvmOnTwoSharedDisks", "ZfsOnTwoSharedDisks", "Fenced",
                               "AddingAndDeleting"])
