"""The commands that programs written for COMSTAR run, with the output taken apart as each of them does it."""

import hashlib
import os
import re
import unittest
from pathlib import Path

import proxmox_rig
from storage_server import HOST, MIB, TARGET, StorageServer, output_of


def guid_from_path(prefix: str, path: Path) -> str:
    return prefix + hashlib.md5(bytes(path)).hexdigest()[-25:]


def words_of(text: str, containing: str, position: int) -> list[str]:
    """grep CONTAINING | awk '{ print $POSITION }', where -1 is the last word."""
    index = position - 1 if position > 0 else position
    return [line.split()[index] for line in text.splitlines() if containing in line]


class Proxmox(StorageServer, proxmox_rig.Operations):
    """The Comstar provider of Proxmox VE's ZFS over iSCSI."""

    def setUp(self) -> None:
        super().setUp()
        for line in proxmox_rig.SET_UP:
            self.must(line)
        links = self.folder / "dev/zvol/rdsk/tank"
        self.proxmox = proxmox_rig.Provider(self.must, proxmox_rig.Zvols(self, links, [self.node]), str(links))

    def portal(self) -> str:
        return self.node.portal

    def test_volumes_are_told_apart_when_a_boot_renumbers_their_devices(self) -> None:
        contents = {f"vm-10{size}-disk-0": self.new_disk(f"vm-10{size}-disk-0", size * MIB) for size in (1, 2)}
        self.node.kill()
        self.proxmox.zvols.renumber()
        self.node.restart()
        for name, content in contents.items():
            self.assertEqual(self.proxmox.listed_guid(name), self.proxmox.generated_guid(name))
            self.assert_disk_holds(name, content)


class CinderSan(StorageServer):
    """OpenStack Cinder's Solaris SAN driver."""

    def logical_units(self) -> dict[str, str]:
        lines = [line.strip() for line in self.must("sbdadm list-lu").splitlines()]
        if not lines:
            return {}
        if lines[0] == "":
            del lines[0]
        self.assertIn("Found", lines[0])
        self.assertEqual(lines[1], "")
        self.assertIn("GUID", lines[2])
        self.assertIn("------------------", lines[3])
        return {path: guid for guid, _, path in map(str.split, lines[4:])}

    def targets(self) -> list[str]:
        lines = self.must("itadm list-target").splitlines()
        if lines:
            self.assertIn("TARGET NAME", lines[0])
        return [name for name, _, _ in map(str.split, lines[1:])]

    def values_after(self, prefix: str, line: str) -> list[str]:
        trimmed = map(str.strip, self.must(line).splitlines())
        return [each.removeprefix(prefix) for each in trimmed if each.startswith(prefix)]

    def test_export_and_removal(self) -> None:
        content = os.urandom(MIB)
        path = self.volume("volume-1", content).path
        self.assertEqual((self.logical_units(), self.targets()), ({}, []))

        self.must(f"sbdadm create-lu {path}")
        guid = self.logical_units()[str(path)]
        self.must("stmfadm create-tg tg-volume-1")
        self.must(f"stmfadm add-tg-member -g tg-volume-1 {TARGET}")
        self.must(f"itadm create-target -n {TARGET}")
        self.assertIn("no views found", self.attempt(f"stmfadm list-view -l {guid}").stderr)
        self.must(f"stmfadm add-view -t tg-volume-1 {guid}")

        self.assertEqual(self.targets(), [TARGET])
        self.assertEqual(self.values_after("Member: ", "stmfadm list-tg -v tg-volume-1"), [TARGET])
        # The driver looks for a spelling that COMSTAR never prints, and its removal relies on not finding it.
        self.assertEqual(self.values_after("Target group: ", "stmfadm list-tg"), [])
        self.assertIn("View Entry:", self.must(f"stmfadm list-view -l {guid}"))
        self.assertIn(f"Portal:{self.node.portal},1", self.discover())
        self.assert_holds(self.disk(0), content)

        for line in (f"stmfadm remove-view -l {guid} -a", f"stmfadm offline-target {TARGET}",
                     f"itadm delete-target {TARGET}", "stmfadm delete-tg tg-volume-1", f"sbdadm delete-lu {guid}"):
            self.must(line)
        self.assertEqual((self.logical_units(), self.targets(), self.must("stmfadm list-tg")), ({}, [], ""))
        self.assertTrue(path.read_bytes() == content)

    def discover(self) -> str:
        return output_of("iscsi-ls", f"iscsi://{self.node.portal}")


class CinderZfs(StorageServer):
    """Oracle's ZFS driver for Cinder."""

    def guid_of(self, path: Path) -> str | None:
        listing = self.must("stmfadm list-lu -v")
        return dict(zip(words_of(listing, "Alias", -1), words_of(listing, "LU Name:", -1))).get(str(path))

    def assert_absent(self, line: str, message: str) -> None:
        done = self.attempt(line)
        self.assertNotEqual(done.returncode, 0)
        self.assertIn(message, done.stderr)

    def test_export_at_lun_8776_and_removal(self) -> None:
        content = os.urandom(MIB)
        path = self.volume("volume-1", content).path
        self.assert_absent("stmfadm list-tg tg-volume-1", "not found")
        self.assert_absent(f"stmfadm list-target -v {TARGET}", "not found")

        for line in (f"stmfadm create-lu {path}", "stmfadm create-tg tg-volume-1",
                     f"stmfadm add-tg-member -g tg-volume-1 {TARGET}", f"itadm create-target -n {TARGET}"):
            self.must(line)
        target = self.must(f"stmfadm list-target -v {TARGET}")
        self.assertEqual(words_of(target, "Operational", -1) + words_of(target, "Protocol", -1), ["Online", "iSCSI"])
        guid = self.guid_of(path)
        self.assert_absent(f"stmfadm list-view -l {guid} -v", "no views found")
        self.must(f"stmfadm add-view -n 8776 -t tg-volume-1 {guid}")

        view = self.must(f"stmfadm list-view -l {guid} -v")
        self.assertEqual(words_of(view, "LUN", -1), ["8776"])
        self.assert_holds(self.disk(8776), content)
        self.assertIsNone(self.read(self.disk(8776 % 256)))

        [entry] = words_of(view, "View Entry:", -1)
        for line in (f"stmfadm remove-view -l {guid} {entry}", f"stmfadm offline-target {TARGET}",
                     f"itadm delete-target -f {TARGET}", "stmfadm delete-tg tg-volume-1", f"stmfadm delete-lu {guid}"):
            self.must(line)
        self.assertIsNone(self.guid_of(path))


class StmfHa(StorageServer):
    """stmf-ha, which moves a pool's targets and LUs between nodes that know nothing of each other."""

    def exists(self, guid: str) -> list[bool]:
        return [self.succeeds(line) for line in (
            f"stmfadm list-target {TARGET}", f"stmfadm list-lu {guid}", "stmfadm list-hg hg", "stmfadm list-tg tg",
            f"stmfadm list-view -l {guid} 0", "itadm list-tpg pool")]

    def is_online(self) -> bool:
        return "Operational Status: Online" in self.must(f"stmfadm list-target -v {TARGET}")

    def start(self, path: Path, guid: str) -> None:
        self.assertEqual(self.exists(guid), [False] * 6)
        self.must(f"itadm create-tpg pool {self.node.link}")
        self.must(f"itadm create-target -t default -n {TARGET}")
        self.assertEqual(words_of(self.must(f"itadm list-target -v {TARGET}"), "tpg-tags:", 2), ["default"])
        self.must(f"itadm modify-target -t pool {TARGET}")
        self.must("stmfadm create-hg hg")
        self.must(f"stmfadm add-hg-member -g hg {HOST}")
        self.must("stmfadm create-tg tg")
        self.assertTrue(self.is_online())
        self.must(f"stmfadm offline-target {TARGET}")
        self.assertFalse(self.is_online())
        self.must(f"stmfadm add-tg-member -g tg {TARGET}")
        self.must(f"stmfadm online-target {TARGET}")
        if not self.succeeds(f"stmfadm import-lu {path}"):
            self.must(f"stmfadm create-lu -p guid={guid} {path}")
        self.must(f"stmfadm add-view -h hg -t tg -n 5 {guid}")

        self.assertEqual(self.exists(guid), [True] * 6)
        self.assertEqual(words_of(self.must(f"itadm list-target -v {TARGET}"), "tpg-tags:", 2), ["pool"])
        self.assertEqual(words_of(self.must("itadm list-tpg -v pool"), "portals:", 2), [self.node.link])
        self.assertEqual(words_of(self.must("stmfadm list-hg -v hg"), "Member:", 2), [HOST])
        self.assertEqual(words_of(self.must("stmfadm list-tg -v tg"), "Member:", 2), [TARGET])

    def stop(self, guid: str) -> None:
        for line in (f"stmfadm remove-view -l {guid} 0", f"stmfadm delete-lu {guid}",
                     f"stmfadm offline-target {TARGET}", f"stmfadm remove-tg-member -g tg {TARGET}",
                     f"stmfadm online-target {TARGET}", f"stmfadm remove-hg-member -g hg {HOST}",
                     "stmfadm delete-tg tg", "stmfadm delete-hg hg",
                     f"itadm delete-target -f {TARGET}", "itadm delete-tpg -f pool"):
            self.must(line)
        self.assertEqual(self.exists(guid), [False] * 6)

    def test_a_pool_moves_to_another_node_and_back(self) -> None:
        volume = self.volume("v1", bytes(MIB))
        guid = guid_from_path("600144F", volume.path)
        for self.node in (self.node, self.another_node(), self.node):
            content = os.urandom(MIB)
            volume.write(content)
            self.start(volume.path, guid)
            self.assert_holds(self.disk(5, portal=self.node.link), content)
            self.stop(guid)


class SmallerScripts(StorageServer):
    def blocks(self, line: str, length: int, skip: int = 0) -> list[list[str]]:
        """The text after the first colon of each line, `length` lines to an object."""
        values = [re.sub(r"^[^:]*:( *\t| )", "", each) for each in self.must(line).splitlines()[skip:]]
        self.assertEqual(len(values) % length, 0)
        return [values[at:at + length] for at in range(0, len(values), length)]

    def test_comstar_rebuild_reads_by_line_position(self) -> None:
        content = os.urandom(2 * MIB)
        path = self.volume("v1", content).path
        self.must(f"stmfadm create-lu -p alias=first -p blk=4096 -p 'vid=SUN     ' -p 'pid=COMSTAR         ' "
                  f"-p wp=true -p wcd=true {path}")
        self.must(f"itadm create-target -l first -n {TARGET}")
        self.must("stmfadm create-hg hg")
        self.must(f"stmfadm add-hg-member -g hg {HOST}")
        [lu] = self.blocks("stmfadm list-lu -v", 16)
        guid, _, _, alias, _, data, _, size, block, _, vendor, product, _, protect, cache, _ = lu
        self.must(f"stmfadm add-view -h hg -n 3 {guid}")
        [[_, host_group, target_group, lun]] = self.blocks(f"stmfadm list-view -l {guid}", 4)
        self.assertEqual([vendor, product, target_group], ["SUN     ", "COMSTAR         ", "All"])
        [[row, *details]] = self.blocks("itadm list-target -v", 6, skip=1)
        self.assertEqual(row.split(), [TARGET, "online", "0"])
        self.assertEqual(details, ["first", "none (defaults)", "-", "unset", "default"])

        self.must(f"stmfadm delete-lu {guid}")
        self.must(f"stmfadm create-lu -p guid={guid} -p alias={alias} -p blk={block} -p 'vid={vendor}' "
                  f"-p 'pid={product}' -p wp={protect == 'Enabled'} -p wcd={cache == 'Disabled'} --size {size} {data}")
        self.assertEqual(self.blocks("stmfadm list-lu -v", 16), [lu])
        self.must(f"stmfadm add-view -h {host_group} -n {lun} {guid}")
        self.assert_holds(self.disk(3), content)

    def test_soho_helper_has_a_portal_group_named_default(self) -> None:
        content = os.urandom(MIB)
        for line in (f"sbdadm create-lu {self.volume('media', content).path}", "stmfadm create-tg tg",
                     f"itadm create-tpg default {self.node.link}", f"stmfadm add-tg-member -g tg {TARGET}",
                     f"itadm create-target -n {TARGET}", "stmfadm create-hg hg", f"stmfadm add-hg-member -g hg {HOST}"):
            self.must(line)
        [guid] = words_of(self.must("sbdadm list-lu"), "media", 1)
        self.must(f"stmfadm add-view -t tg -h hg {guid}")
        self.assert_holds(self.disk(0), content)
        self.must(f"stmfadm remove-view -a -l {guid}")
        self.assertIsNone(self.read(self.disk(0)))

    def test_detalleluns_counts_lines_and_words(self) -> None:
        paths = {self.volume(f"v{size}", bytes(size)).path: size for size in (MIB, 2 * MIB)}
        for path in paths:
            self.must(f"stmfadm create-lu {path}")
        found = {}
        for guid in words_of(self.must("stmfadm list-lu"), "", 3):
            lines = [line for line in self.must(f"stmfadm list-lu -v {guid}").splitlines() if "Block" not in line]
            [size], [data] = words_of("\n".join(lines), "Size", 3), words_of("\n".join(lines), "Data", 4)
            found[Path(data)] = int(size)
        self.assertEqual(found, paths)


if __name__ == "__main__":
    unittest.main()
