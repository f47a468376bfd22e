"""The unit's filter must allow every system call that the daemon can make."""

import re
import subprocess
import unittest

from twinstar_rig import BIN, ROOT

# liburing and libaio make these itself, without the C library.
UNSEEN = {"io_uring_setup", "io_uring_enter", "io_uring_register", "io_setup", "io_submit", "io_getevents"}


def expand(names: list[str]) -> set[str]:
    """Replaces each of systemd's @groups by its members."""
    calls = {name for name in names if not name.startswith("@")}
    if groups := [name for name in names if name.startswith("@")]:
        listing = subprocess.check_output(["systemd-analyze", "syscall-filter", *groups], text=True)
        calls |= expand(re.findall(r"(?m)^ +([@\w-]+)$", listing))
    return calls


class UnitFilter(unittest.TestCase):
    def test_it_allows_each_system_call_that_the_daemon_imports_or_names(self) -> None:
        unit = (ROOT / "packaging/systemd/stmfd.service").read_text()
        allowed = expand(" ".join(re.findall(r"(?m)^SystemCallFilter=(.*)", unit)).split())
        imported = subprocess.check_output(["nm", "--dynamic", "--undefined-only", BIN / "stmfd"], text=True)
        calls = set(re.findall(r" U (\w+)", imported)) & expand(["@known"])
        self.assertIn("fdatasync", calls)
        for folder in ("alua", "base", "lu", "proxy", "scsi", "stmf", "stmfd", "target"):
            for source in (ROOT / folder).rglob("*.[ch]pp"):
                calls.update(re.findall(r"\b(?:SYS|__NR)_([a-z]\w+)", source.read_text()))
        self.assertEqual((calls | UNSEEN) - allowed, set())


if __name__ == "__main__":
    unittest.main()
