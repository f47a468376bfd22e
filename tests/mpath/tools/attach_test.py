"""These tests go from one portal and a disk's name to an NBD export, and use that through QEMU's and libnbd's tools."""

import contextlib
import json
import os
import re
import shlex
import shutil
import signal
import unittest
from pathlib import Path

from mpath_rig import PLUGIN, HostTest
from twinstar_rig import BIN, join, joined_pair, reserve_port, single_nodes, wait_for

MIB = 1 << 20


class Attach(HostTest):
    def add_disk(self, alias: str, *options: str) -> str:
        """Returns its GUID."""
        shared = self.nodes[0].must("stmfadm", "share", "-s", "16M", "-p", f"alias={alias}", *options, f"{alias}.img")
        if len(self.nodes) == 2 and self.nodes[1].must("sbdadm", "list-lu").count(".img"):
            self.await_protection()
        return str(re.findall(r"\b[0-9A-F]{32}\b", shared)[0])

    def move_to_lun(self, guid: str, lun: int, *options: str) -> None:
        self.nodes[0].must("stmfadm", "remove-view", "-a", "-l", guid)
        self.nodes[0].must("stmfadm", "add-view", "-n", str(lun), *options, guid)

    def assert_leads_to(self, uri: str, alias: str) -> None:
        content = os.urandom(MIB)
        (self.folder / "source").write_bytes(content)
        self.must("qemu-img", "convert", "-n", "-f", "raw", "-O", "raw", self.folder / "source", uri)
        self.assertTrue((self.folder / f"{alias}.img").read_bytes()[:MIB] == content)

    def working_portals(self, disk: str) -> list[str]:
        return [path["address"].split("/")[2] for path in self.show(disk)["paths"] if path["access"]]

    def test_one_line_gives_qemu_a_disk_that_fails_over(self) -> None:
        self.use_nodes(self.enterContext(joined_pair()))
        self.environment["MPATH_RUN_DIR"] = str(self.folder / "a b,c%d'")
        self.add_disk("disk0")
        attachment = self.attach(self.nodes[1].portal, "disk0")
        self.assertEqual(sorted(self.working_portals("disk0")), sorted(node.portal for node in self.nodes))
        process = self.disks()[0]["name"]

        printed = self.mpathadm("attach", self.nodes[0].portal, "disk0")
        self.assertEqual(self.disks()[0]["name"], process, "attaching again must not disturb the export")
        qemu = self.must("qemu-system-x86_64", "-nodefaults", "-display", "none", "-S", "-monitor", "stdio",
                         *shlex.split(printed.splitlines()[1]), stdin='qemu-io virtio0 "write -P 9 0 4k"\nquit\n')
        self.assertEqual((self.folder / "disk0.img").read_bytes()[:4096], b"\x09" * 4096, qemu)
        self.nodes[0].kill()
        self.assert_leads_to(attachment["uri"], "disk0")

        self.mpathadm("detach", "disk0")
        self.assertEqual((self.disks(), os.listdir(self.environment["MPATH_RUN_DIR"])), ([], []))
        self.assert_refused("nothing is attached as 'disk0'", "detach", "disk0")

    def test_an_export_starts_again_through_the_other_node_with_its_isids_and_settings(self) -> None:
        self.use_nodes(self.enterContext(joined_pair()))
        self.add_disk("disk0")
        self.mpathadm("create-port", "vm")
        given, other = sorted(self.nodes, key=lambda node: node.portal)
        uri = self.attach("--port", "vm", given.portal, "disk0")["uri"]
        self.mpathadm("set", "vm-disk0", "retry-time=600")

        def ports() -> dict[str, str]:
            return {path["address"]: path["initiator_port"] for path in self.show("disk0")["paths"]}
        before = ports()
        os.kill(int(self.disks()[0]["name"].removesuffix(".0")), signal.SIGKILL)
        wait_for("it to end", lambda: " stopped " in self.mpathadm("list-attached"))
        given.kill()
        self.start(BIN / "mpathadm", "serve", "vm-disk0")
        self.await_disk()
        self.assert_leads_to(uri, "disk0")
        self.assertEqual((ports(), self.working_portals("disk0")), (before, [other.portal]))
        self.assertEqual(self.show("disk0")["settings"]["retry-time"], "600")
        self.assert_refused("being served already", "serve", "vm-disk0")
        self.assert_refused("attached through that port", "delete-port", "vm")

    def test_paths_come_and_go_under_load(self) -> None:
        self.use_nodes(self.enterContext(single_nodes(2)))
        first, second = self.nodes
        self.add_disk("disk0")
        self.mpathadm("create-port", "vm", "--reservation-key", "1")
        uri = self.attach("--port", "vm", first.portal, "disk0")["uri"]
        self.mpathadm("set", "disk0", "discovery-interval=0.1", "restore-interval=0.1")
        self.mpathadm("reserve", "disk0")
        load = self.start("qemu-img", "bench", "-w", "-f", "raw", "-d", "4", "-c", "100000000", "-o", str(MIB), uri)

        join(first, second)
        wait_for("the new path", lambda: self.working_portals("disk0") == [first.portal, second.portal])
        self.await_protection()
        second.must("stmfadm", "takeover")
        self.await_traffic(1)
        old_port = self.path(0)["initiator_port"]

        # The portal that was given goes, so the next one can only be learnt from the node that was found.
        first.kill()
        old_portal = first.portal
        first.portal = reserve_port(self.enterContext(contextlib.ExitStack()))
        first.restart()
        wait_for("the paths to follow", lambda: [path["address"].split("/")[2] for path in self.show("disk0")["paths"]]
                 == [second.portal, first.portal] and len(self.working_portals("disk0")) == 2)
        self.await_protection()
        first.must("stmfadm", "takeover")
        self.await_traffic(1)

        second.must("stmfadm", "takeover")
        self.await_traffic(0)
        first.kill()
        first.portal = old_portal
        first.restart()
        wait_for("the old path", lambda: self.working_portals("disk0") == [old_portal, second.portal])
        self.assertEqual((self.path(0)["name"], self.path(0)["initiator_port"]), ("p0", old_port))
        self.assertIsNone(load.poll())
        self.assert_refused("vm-disk0 is in use", "detach", "vm-disk0")
        self.mpathadm("detach", "--force", "vm-disk0")
        self.assertEqual(self.disks(), [])

    def test_a_disk_is_followed_to_another_lun_and_its_successor_gets_no_write(self) -> None:
        self.start_nodes(1)
        guid = self.add_disk("disk0")
        uri = self.attach(self.nodes[0].portal, guid)["uri"]
        self.nodes[0].must("stmfadm", "remove-view", "-a", "-l", guid)
        self.move_to_lun(self.add_disk("successor"), 0)
        self.nodes[0].must("stmfadm", "add-view", "-n", "7", guid)
        self.assert_leads_to(uri, "disk0")
        self.assertFalse(any((self.folder / "successor.img").read_bytes()))
        self.mpathadm("set", "disk0", "discovery-interval=0.1")
        wait_for("the old path to go", lambda: [path["lun"] for path in self.show("disk0")["paths"]] == [7])

    def test_a_disk_is_found_by_any_of_its_names_and_never_guessed(self) -> None:
        self.start_nodes(1)
        portal = self.nodes[0].portal
        guid = self.add_disk("one", "-p", "guid=60254530111111111111111111111111")
        self.add_disk(guid, "-p", "guid=60254530222222222222222222222222")
        self.nodes[0].share("-s", "1M", "-p", "guid=0123456789abcdef", "private-path.img")
        for name in "one", guid, guid[:9], f"naa.{guid}", f"3{guid}":
            self.assertEqual(self.attach("--name", "same", portal, name)["disk"], f"naa.{guid}")
        self.assertEqual(self.attach(portal, "6025453E000000000123456789ABCDEF")["name"], "eui.0123456789abcdef")
        self.assertNotIn("private-path", self.mpathadm("discover", "--json", portal))
        self.assert_refused("fits several disks", "attach", portal, guid[:8])
        self.assert_refused(r"sees no disk 'two'; give one of naa\S+ \(one\)", "attach", portal, "two")
        self.assert_refused("attached with another disk", "attach", "--name", "same", portal, "602545302")
        self.assert_refused("cannot name an attachment", "attach", "--name", "../x", portal, "one")
        self.assert_refused("either a DISK", "attach", portal)

    def test_an_export_that_cannot_start_leaves_nothing(self) -> None:
        self.start_nodes(1)
        self.mpathadm("create-port", "vm")
        self.start_exercise("--port", "vm", *self.share("-p", "alias=disk0"))
        self.assert_refused("did not start: .*has this disk open already", "attach", "--port", "vm",
                            self.nodes[0].portal, "disk0")
        self.assertEqual(os.listdir(self.folder / "ports/attached"), [])

    def test_an_export_that_is_stopped_is_named_and_can_be_detached_by_force(self) -> None:
        self.start_nodes(1)
        self.add_disk("disk0")
        self.attach(self.nodes[0].portal, "disk0")
        pid = int(self.await_disk().removesuffix(".0"))
        os.kill(pid, signal.SIGSTOP)
        wait_for("it to stop", lambda: ") T " in Path(f"/proc/{pid}/stat").read_text())
        self.assert_refused(f"process {pid} is stopped", "attach", self.nodes[0].portal, "disk0")
        self.assert_refused("is stopped.*--force", "detach", "disk0")
        self.mpathadm("detach", "--force", "disk0")
        self.assertEqual((self.disks(), os.listdir(self.folder / "run")), ([], []))

    def test_each_source_gives_a_path(self) -> None:
        self.start_nodes(1)
        self.add_disk("disk0")
        uri = self.attach("--source", "127.0.0.2", "--source", "127.0.0.3", self.nodes[0].portal, "disk0")["uri"]
        self.assertEqual([path["address"].split("#")[1] for path in self.show("disk0")["paths"]],
                         ["127.0.0.2", "127.0.0.3"])
        self.assert_leads_to(uri, "disk0")

    def test_one_export_has_all_the_disks_of_a_port(self) -> None:
        self.use_nodes(self.enterContext(joined_pair()))
        mine = ("--host", "iqn.2026-01.test:vm")
        self.mpathadm("create-port", "vm", "--initiator", mine[1], "--reservation-key", "1")
        first = self.add_disk("first", *mine)
        self.add_disk("hidden", "--host", "iqn.2026-01.test:other")
        uri = self.attach("--all", "--port", "vm", self.nodes[0].portal)["uri"]

        def listed() -> list[str]:
            exports = json.loads(self.must("nbdinfo", "--list", "--json", uri.replace("DISK", "")))["exports"]
            return [export["export-name"] for export in exports]
        self.assertEqual(listed(), [f"naa.{first.lower()}"])
        self.assertNotEqual(self.run_program("nbdinfo", uri.replace("DISK", "hidden")).returncode, 0)
        self.add_disk("second", *mine)
        self.assert_leads_to(uri.replace("DISK", "second"), "second")
        self.assert_leads_to(uri.replace("DISK", "first"), "first")
        self.assert_leads_to(self.show("first")["device"], "first")

        # A name that has been used keeps its disk, and a new disk can have the LUN of one that is gone.
        self.nodes[0].must("stmfadm", "modify-lu", "-p", "alias=old", "second")
        self.assertEqual(self.show("first")["paths"][0]["lun"], 0)
        self.nodes[0].must("stmfadm", "unshare", "--force", "first")
        third = self.add_disk("third", *mine)
        self.move_to_lun(third, 0, "-h", mine[1])
        self.nodes[0].must("stmfadm", "modify-lu", "-p", "alias=second", third)
        self.assert_leads_to(uri.replace("DISK", third), "third")
        self.assert_leads_to(uri.replace("DISK", "second"), "second")
        self.assertEqual((len(listed()), len(self.disks())), (2, 2))

    def kill_export(self) -> None:
        os.kill(int(self.disks()[0]["name"].split(".")[0]), signal.SIGKILL)
        wait_for("it to end", lambda: " stopped " in self.mpathadm("list-attached"))

    def test_an_identifier_of_tgts_is_not_followed_to_another_target(self) -> None:
        self.start_nodes(1)
        portal = reserve_port(self.enterContext(contextlib.ExitStack()))
        self.environment["TGT_IPC_SOCKET"] = str(self.folder / "tgt")
        self.start("tgtd", "-f", "--iscsi", f"portal={portal}")
        admin = ("tgtadm", "--lld", "iscsi", "-t", "1", "-m")

        def offer(name: str) -> None:
            (self.folder / name).write_bytes(bytes(MIB))
            wait_for("tgtd", lambda: not self.run_program(*admin, "target", "-o", "new", "-T",
                                                          f"iqn.2026-01.test:{name}").returncode)
            self.must(*admin, "logicalunit", "-o", "new", "-l", "1", "-b", self.folder / name)
            self.must(*admin, "target", "-o", "bind", "-I", "ALL")
        offer("mine")
        disk = self.mpathadm("discover", portal).split()[0]
        uri = self.attach("--name", "d", portal, disk)["uri"]
        self.mpathadm("set", "d", "retry-time=3")
        self.must(*admin, "target", "-o", "delete", "--force")
        offer("other")
        self.run_program("qemu-io", "-f", "raw", "-c", "write 0 4k", uri)
        self.assertFalse(any((self.folder / "other").read_bytes()))
        self.kill_export()
        self.assertIn("another target name or size", self.run_program(BIN / "mpathadm", "serve", "d").stderr)
        self.assert_refused("attached with another disk", "attach", "--name", "d", portal, disk)

    def test_a_name_that_another_folder_serves_is_refused_and_left_alone(self) -> None:
        self.start_nodes(1)
        for alias in "one", "two":
            self.add_disk(alias)
        uri = self.attach("--name", "d", self.nodes[0].portal, "one")["uri"]
        self.environment = self.environment | {"MPATH_PORT_DIR": str(self.folder / "elsewhere")}
        self.assert_refused("serves something else", "attach", "--name", "d", self.nodes[0].portal, "two")
        shutil.copytree(self.folder / "ports", self.folder / "elsewhere", dirs_exist_ok=True)
        self.mpathadm("detach", "d")
        self.assert_leads_to(uri, "one")

    def test_an_identifier_is_never_taken_for_an_alias(self) -> None:
        self.start_nodes(1)
        absent = "naa.60254530111111111111111111111111"
        self.add_disk(absent)
        self.detach_at_the_end("d")
        self.assert_refused("sees no disk", "attach", "--name", "d", self.nodes[0].portal, absent)

    def test_a_fence_holds_while_its_disk_is_out_of_view_and_covers_no_later_disk(self) -> None:
        self.start_nodes(1)
        url = self.share("-p", "alias=disk")[0]
        for port, key in ("vm", "1"), ("rival", "2"):
            self.mpathadm("create-port", port, "--reservation-key", key)
        uri = self.attach("--all", "--incoming", "--port", "vm", self.nodes[0].portal)["uri"]
        later, url = self.add_disk("later"), url[:-1] + "1"
        self.mpathadm("reserve", "--port", "rival", url)
        self.assert_leads_to(uri.replace("DISK", later), "later")
        self.mpathadm("preempt", "--port", "rival", "--key", "1", url)
        self.nodes[0].must("stmfadm", "remove-view", "-a", "-l", later)
        self.must("nbdinfo", "--list", uri.replace("DISK", ""))
        self.nodes[0].must("stmfadm", "add-view", "-n", "1", later)
        written = self.run_program("qemu-io", "-f", "raw", "-c", "write 0 4k", uri.replace("DISK", later))
        self.assertIn("Operation not permitted", written.stdout)

    def test_a_restart_of_the_export_does_not_lift_a_fence(self) -> None:
        self.start_nodes(1)
        url = self.share("-p", "alias=disk0")[0]
        for port, key in ("vm", "1"), ("rival", "2"):
            self.mpathadm("create-port", port, "--reservation-key", key)
        words = "--port", "vm", self.nodes[0].portal, "disk0"
        write = "qemu-io", "-f", "raw", "-c", "write 0 4k", self.attach(*words)["uri"]
        self.mpathadm("reserve", "--port", "rival", url)
        for is_fenced in False, True:
            if is_fenced:
                self.mpathadm("preempt", "--port", "rival", "--key", "1", url)
            self.kill_export()
            self.mpathadm("attach", *words)
            self.assertEqual("not permitted" in self.run_program(*write).stdout, is_fenced)

        self.mpathadm("detach", "vm-disk0")
        self.mpathadm("attach", *words)
        self.must(*write)

    def test_a_path_that_was_added_keeps_its_portal_and_its_isid_over_a_restart(self) -> None:
        self.use_nodes(self.enterContext(single_nodes(2)))
        self.nodes.sort(key=lambda node: node.portal, reverse=True)
        first, second = self.nodes
        self.add_disk("disk0")
        self.mpathadm("create-port", "vm")
        drive = self.attach("--port", "vm", first.portal, "disk0")["qemu_drive"]
        self.assertIn("file.reconnect-delay=", drive)
        self.mpathadm("set", "disk0", "discovery-interval=0.1")
        join(first, second)
        wait_for("the portal", lambda: second.portal in (self.folder / "ports/attached/vm-disk0.conf").read_text())
        before = {path["address"]: path["initiator_port"] for path in self.show("disk0")["paths"]}
        self.kill_export()
        self.start(BIN / "mpathadm", "serve", "vm-disk0")
        self.await_disk()
        self.assertEqual({path["address"]: path["initiator_port"] for path in self.show("disk0")["paths"]}, before)

    def test_an_export_without_its_lock_file_still_runs(self) -> None:
        self.start_nodes(1)
        self.add_disk("disk0")
        self.attach(self.nodes[0].portal, "disk0")
        (self.folder / "run/disk0.lock").unlink()
        self.assertIn(" running ", self.mpathadm("list-attached"))
        self.mpathadm("detach", "disk0")
        self.assertEqual(self.disks(), [])

    def test_a_new_disk_can_have_the_lun_that_an_open_one_has_left(self) -> None:
        self.start_nodes(1)
        self.mpathadm("create-port", "vm")
        guid = self.add_disk("old")
        uri = self.attach("--all", "--port", "vm", self.nodes[0].portal)["uri"]
        self.assert_leads_to(uri.replace("DISK", "old"), "old")
        self.move_to_lun(guid, 7)
        self.move_to_lun(self.add_disk("new"), 0)
        self.assert_leads_to(uri.replace("DISK", "new"), "new")

    def test_the_service_is_a_unit_that_systemd_accepts(self) -> None:
        """A stand-in for systemctl runs the unit, since a test must not give services to the machine's own systemd."""
        self.start_nodes(1)
        self.add_disk("disk0")
        prefix = self.folder / "odd %h $HOME place"
        for file, folder in (BIN / "mpathadm", "bin"), (PLUGIN, "lib"), (Path(__file__).with_name("systemctl"), "bin"):
            (prefix / folder).mkdir(parents=True, exist_ok=True)
            shutil.copy(file, prefix / folder)
        (prefix / "bin/loginctl").write_text("#!/bin/sh\necho no\n")
        (prefix / "bin/loginctl").chmod(0o755)
        del self.environment["MPATH_NO_SYSTEMD"]
        self.environment |= {"PATH": f"{prefix}/bin:{os.environ['PATH']}", "MPATH_PORT_DIR": f"{prefix}/it's \"ports\""}
        self.detach_at_the_end("disk0")
        attached = json.loads(self.must(prefix / "bin/mpathadm", "attach", "--json", self.nodes[0].portal, "disk0"))
        self.assert_leads_to(attached["attachments"][0]["uri"], "disk0")

        unit = prefix / "bin/twinstar-mpath-disk0.service"
        done = self.run_program("systemd-analyze", "verify", "--man=no", shutil.copy(unit, self.folder))
        self.assertEqual(done.returncode, 0, done.stderr)
        self.assertNotIn(unit.name, done.stderr)
        self.assertEqual("\nBefore=libvirt-guests.service remote-fs-pre.target\n" in unit.read_text(),
                         os.geteuid() == 0)

        own = self.environment
        self.environment = own | {"MPATH_PORT_DIR": f"{prefix}/ports2", "MPATH_RUN_DIR": f"{self.folder}/run2"}
        self.assert_refused("systemd has another", "attach", self.nodes[0].portal, "disk0")
        self.environment = own
        self.assert_leads_to(attached["attachments"][0]["uri"], "disk0")
        self.mpathadm("detach", "disk0")
        self.assertEqual((self.disks(), unit.is_symlink()), ([], False))
        self.assertEqual(os.listdir(f"{self.environment['MPATH_PORT_DIR']}/attached"), [])

        done = self.run_program("unshare", "--map-user=1000", BIN / "mpathadm", "attach", self.nodes[0].portal, "disk0")
        self.must("unshare", "--map-user=1000", BIN / "mpathadm", "detach", "disk0")
        self.assertIn("loginctl enable-linger", done.stderr)


if __name__ == "__main__":
    unittest.main()
