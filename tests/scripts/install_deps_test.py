"""scripts/install-deps on other releases, whose package tools are stand-ins that record what is asked of them."""

import shutil
import subprocess
import tempfile
import unittest
from pathlib import Path

from twinstar_rig import ROOT

# What each release offers, of the names that differ between them.
DEBIAN_12 = {"libboost-dev": "1.74.0.3", "libboost1.81-dev": "1.81.0-5+deb12u1", "libaio1": "0.3.113-4",
             "librdmacm1": "44.0-2"}
DEBIAN_13 = {"libboost-dev": "1.83.0.2+b2", "libboost1.83-dev": "1.83.0-4.2", "libboost1.88-dev": "1.88.0-1",
             "libaio1t64": "0.3.113-8+b1", "librdmacm1t64": "56.1-1", "librdmacm1": "(none)"}
UBUNTU_22_04 = {"libboost-dev": "1.74.0.3ubuntu7", "libaio1": "0.3.112-13build1", "librdmacm1": "39.0-1"}

RECORD = 'case $* in *install*) echo "$@" >>asked ;; esac'
COMMON = {"sudo": 'exec "$@"', "chown": "", "tgtd": "", "tgtadm": "", "promtool": ""}
APT = {"apt-get": RECORD,
       "apt-cache": '[ "$1" = policy ] && sed -n "s/^$2 /$2:\\n  Installed: (none)\\n  Candidate: /p" offered',
       "dpkg-query": 'grep -q "^$4 " installed && sed -n "s/^$4 /installed /p" installed'}
DNF = {"dnf": RECORD, "rpm": 'grep -q "^$4 " installed'}


class InstallDeps(unittest.TestCase):
    def install(self, tools: dict[str, str], sets: str, offered: dict[str, str] | None = None,
                installed: dict[str, str] | None = None) -> set[str]:
        """Returns the packages that were asked for."""
        folder = Path(self.enterContext(tempfile.TemporaryDirectory()))
        for name in ("cksum", "cut", "dpkg", "env", "grep", "mktemp", "rm", "sed", "sort"):
            (folder / name).symlink_to(str(shutil.which(name)))
        for name, text in (COMMON | tools).items():
            (folder / name).write_text(f"#!/bin/sh\ncd '{folder}'\n{text}\n")
            (folder / name).chmod(0o755)
        for name, versions in (("offered", offered), ("installed", installed), ("asked", None)):
            (folder / name).write_text("".join(f"{key} {value}\n" for key, value in (versions or {}).items()))
        self.done = subprocess.run([ROOT / "scripts/install-deps", *sets.split()], env={"PATH": str(folder)},
                                   capture_output=True, text=True)
        return {word for word in (folder / "asked").read_text().partition("install ")[2].split() if word[0] != "-"}

    def varying(self, offered: dict[str, str], installed: dict[str, str] | None = None) -> set[str]:
        asked = self.install(APT, "build test bench", offered, installed)
        self.assertEqual(self.done.returncode, 0, self.done.stderr)
        self.assertIn("cmake", asked)
        return {name for name in asked if name.startswith(("libboost", "libaio1", "librdmacm"))}

    def test_debian_12_gets_a_boost_newer_than_its_default(self) -> None:
        self.assertEqual(self.varying(DEBIAN_12), {"libboost1.81-dev", "libaio1", "librdmacm1"})

    def test_debian_13_gets_its_default_boost_and_the_renamed_libraries(self) -> None:
        self.assertEqual(self.varying(DEBIAN_13), {"libboost-dev", "libaio1t64", "librdmacm1t64"})

    def test_an_installed_boost_is_kept_only_if_it_is_new_enough(self) -> None:
        self.assertEqual(self.varying(DEBIAN_13, {"libboost1.88-dev": "1.88.0-1"}), {"libaio1t64", "librdmacm1t64"})
        self.assertIn("libboost1.81-dev", self.varying(DEBIAN_12, {"libboost-dev": "1.74.0.3"}))

    def test_a_release_that_is_too_old_gets_nothing_and_is_told_why(self) -> None:
        self.assertEqual(self.install(APT, "build", UBUNTU_22_04), set())
        self.assertEqual(self.done.returncode, 1)
        self.assertRegex(self.done.stderr, "libboost-dev>=1.81.*Ubuntu 24.04")

    def test_fedora_gets_its_own_names_and_only_what_is_missing(self) -> None:
        asked = self.install(DNF, "build package", installed={"cmake": "3.31"})
        self.assertEqual(self.done.returncode, 0, self.done.stderr)
        self.assertLessEqual({"gcc-c++", "boost-devel", "liburing-devel"}, asked)
        self.assertEqual({name for name in asked if name == "cmake" or name.endswith("-dev")}, set())
        self.assertIn("'package', which needs Debian", self.done.stderr)
        self.assertEqual(self.install(DNF, "build", installed=dict.fromkeys(asked | {"cmake"}, "1")), set())

    def test_a_failure_of_dnf_names_the_command(self) -> None:
        self.install(DNF | {"dnf": "exit 1"}, "fuzz")
        self.assertEqual(self.done.returncode, 1)
        self.assertIn("dnf install clang compiler-rt llvm", self.done.stderr)

    def test_another_system_is_told_what_it_needs(self) -> None:
        self.assertEqual(self.install({}, "build"), set())
        self.assertEqual(self.done.returncode, 0)
        self.assertIn("liburing-dev", self.done.stderr)


if __name__ == "__main__":
    unittest.main()
