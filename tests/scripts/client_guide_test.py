"""The client's guide works twice in a row on the same machines, from the build tree and when it is installed."""

import os
import subprocess
import tempfile
import unittest
from pathlib import Path
from unittest import mock

from guides_test import PLUGIN, run_isolated
from twinstar_rig import BIN, ROOT

PAGE = (ROOT / "docs/guides/multipath-client.md").read_text()


class Guide(unittest.TestCase):
    def run_twice(self, programs: Path) -> None:
        with mock.patch.dict(os.environ, TWINSTAR_BIN=str(programs)):
            done = run_isolated(PAGE + PAGE.replace("<!-- test: pair -->", ""))
        self.assertEqual((done.returncode, done.stdout), (0, ""), "\n" + done.stdout)

    def test_in_the_build_tree(self) -> None:
        self.run_twice(BIN)

    def test_installed(self) -> None:
        prefix = Path(self.enterContext(tempfile.TemporaryDirectory(prefix="twinstar-", dir="/var/tmp")))
        subprocess.run(["cmake", "--install", BIN.parent / "mpath", "--prefix", prefix], check=True,
                       stdout=subprocess.DEVNULL)
        for program in "stmfd", "stmfadm", "itadm":
            (prefix / "bin" / program).symlink_to(BIN / program)
        self.run_twice(prefix / "bin")


if __name__ == "__main__":
    if not PLUGIN.exists():
        print("Not run: a build with sanitizers has no nbdkit plugin.")
        raise SystemExit(77)
    unittest.main()
