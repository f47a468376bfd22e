"""Files as COMSTAR leaves them, laid out here by hand in the byte order of x86 and of SPARC."""

import os
import re
import struct
import unittest
from pathlib import Path

from storage_server import MIB, TARGET, StorageServer, output_of

GUID = "600144F0A1B2C3D4000065000A100001"
HEADER_AT, DATA_AT = 4096, 65536
SEPARATE_META, VENDOR, PRODUCT, DATA_PATH, SERIAL, ALIAS = 0x1, 0x4, 0x8, 0x40, 0x80, 0x100
FREE_SPACE, OLD_LU_INFO, LU_INFO = 0x1000, 0, 1
ORDERS = {"x86": "<", "sparc": ">"}


def lu_info(order: str, flags: int = 0, data_path: bytes = b"", block_shift: int = 9) -> bytearray:
    """The offsets count from the start of the section, whose first 16 bytes `metadata` fills in."""
    strings = b"mail\0" + b"SN-7" + data_path + b"\0"
    section = bytearray(368) + strings + bytes(8)
    struct.pack_into(order + "I4s8s16sQ", section, 16, flags, b"", b"ACME", b"Vault", MIB)
    struct.pack_into(order + "QQQBxB", section, 64, 9, 5, 0, block_shift, 4)
    section[92:112] = bytes.fromhex("F1030010" + GUID)
    return section


def old_lu_info(order: str) -> bytearray:
    section = bytearray(80)
    struct.pack_into(order + "Q", section, 16, DATA_AT + MIB)
    section[56:76] = bytes.fromhex("F1030010" + GUID)
    return section


def metadata(order: str, sections: dict[int, bytearray]) -> bytearray:
    area = bytearray(HEADER_AT + 48)
    for kind, section in sections.items():
        struct.pack_into(order + "QIHB", section, 0, len(area), len(section), kind, 0xFF if order == "<" else 0)
        section[15] = sum(section) % 256
        area += section
    struct.pack_into(order + "QQQ16xHHH", area, HEADER_AT, 0x53554E5342444C55, DATA_AT, len(area), 1, 1, 0)
    area[HEADER_AT + 47] = sum(area[HEADER_AT:HEADER_AT + 47]) % 256
    return area.ljust(DATA_AT, b"\0")


class ComstarFiles(StorageServer):
    def setUp(self) -> None:
        super().setUp()
        self.content = os.urandom(MIB)
        self.url = f"iscsi://{self.node.portal}/{TARGET}/0"
        self.must(f"itadm create-target -n {TARGET}")

    def file(self, name: str, content: bytes | bytearray) -> Path:
        (self.folder / name).write_bytes(content)
        return self.folder / name

    def import_and_read(self, path: Path) -> None:
        self.assertEqual(self.must(f"stmfadm import-lu {path}"), f"Logical unit imported: {GUID}\n")
        self.must(f"stmfadm add-view {GUID}")
        self.assert_holds(self.disk(0), self.content)

    def identity(self) -> list[str]:
        return re.findall(r"(?m)^(?:Vendor|Product):(.*)$", output_of("iscsi-inq", self.url))

    def test_the_data_is_served_from_its_offset_and_the_header_stays(self) -> None:
        for name, order in ORDERS.items():
            with self.subTest(name):
                header = metadata(order, {FREE_SPACE: bytearray(40), LU_INFO: lu_info(order)})
                path = self.file(name, header + self.content)
                self.import_and_read(path)
                self.assertEqual(self.identity(), ["SUN     ", "COMSTAR         "])

                output_of("qemu-io", "-f", "raw", "-c", "write -P 7 0 64k", "-c", "write -z -u 64k 64k", self.url)
                self.content = b"\7" * 65536 + bytes(65536) + self.content[131072:]
                self.node.kill()
                self.node.restart()
                self.assert_holds(self.disk(0), self.content)
                self.must(f"stmfadm delete-lu {GUID}")
                self.import_and_read(path)
                self.must(f"stmfadm delete-lu {GUID}")
                self.assertTrue(path.read_bytes() == header + self.content)

    def test_the_properties_come_along(self) -> None:
        for name, order in ORDERS.items():
            with self.subTest(name):
                info = lu_info(order, VENDOR | PRODUCT | SERIAL | ALIAS, block_shift=12)
                self.import_and_read(self.file(name, metadata(order, {LU_INFO: info}) + self.content))
                self.assertEqual(self.identity(), ["ACME    ", "Vault           "])
                listing = self.must("stmfadm list-lu -v")
                for label, value in (("Alias", "mail"), ("Serial Num", "SN-7"), ("Block Size", "4096")):
                    self.assertIn(f"    {label:18}: {value}\n", listing)
                self.must(f"stmfadm delete-lu {GUID}")

    def test_the_oldest_form(self) -> None:
        self.import_and_read(self.file("disk", metadata("<", {OLD_LU_INFO: old_lu_info("<")}) + self.content))

    def test_a_device_with_the_header(self) -> None:
        self.import_and_read(self.volume("v", bytes(metadata("<", {LU_INFO: lu_info("<")})) + self.content).path)

    def test_separate_metadata_leads_to_data_at_byte_0(self) -> None:
        data = self.file("data", self.content)
        header = metadata("<", {LU_INFO: lu_info("<", SEPARATE_META | DATA_PATH, bytes(data))})
        meta = self.file("meta", header)
        for _ in range(2):
            self.import_and_read(meta)
            self.must(f"stmfadm delete-lu {GUID}")
        self.assertTrue(meta.read_bytes() == header)

    def test_share_imports_it(self) -> None:
        path = self.file("disk", metadata("<", {LU_INFO: lu_info("<")}) + self.content)
        self.assertIn(f"imported: {GUID}", self.must(f"stmfadm share {path}"))
        self.assert_holds(self.disk(0), self.content)

    def assert_refused(self, verb: str, content: bytearray, message: str) -> None:
        path = self.file("disk", content)
        done = self.attempt(f"{verb} {path}")
        self.assertNotEqual(done.returncode, 0)
        self.assertRegex(done.stderr, message)
        self.assertEqual(self.must("stmfadm list-lu"), "")
        self.assertEqual(list(self.folder.glob("disk*")), [path])
        self.assertTrue(path.read_bytes() == content)

    def test_create_lu_refuses_it(self) -> None:
        for order in ORDERS.values():
            content = metadata(order, {LU_INFO: lu_info(order)}) + self.content
            for tool in ("stmfadm", "sbdadm"):
                self.assert_refused(f"{tool} create-lu", content, "COMSTAR.*import-lu")

    def test_damage_is_not_served(self) -> None:
        for at in (HEADER_AT + 16, HEADER_AT + 48 + 48, HEADER_AT + 48 + 100):
            content = metadata("<", {LU_INFO: lu_info("<")}) + self.content
            content[at] ^= 1
            for verb in ("stmfadm import-lu", "stmfadm share"):
                self.assert_refused(verb, content, "damaged")


if __name__ == "__main__":
    unittest.main()
