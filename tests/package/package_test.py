"""Packages a clone of the last commit, deletes the clone, and uses what was installed.

With TWINSTAR_PREBUILT set to a build folder, that folder's programs are packaged and nothing is compiled.
"""

import contextlib
import gzip
import os
import re
import shlex
import shutil
import socket
import subprocess
import tempfile
import unittest
from pathlib import Path

from twinstar_rig import PATIENCE_SECONDS, ROOT, reserve_port

TOOLS = ("stmfadm", "itadm", "sbdadm", "aluaadm", "mpathadm")
NOBODY = 65534
UNPRIVILEGED = [f"--reuid={NOBODY}", f"--regid={NOBODY}", "--clear-groups"] if os.geteuid() == 0 else []
UNIT = "lib/systemd/system/stmfd.service"


def run(*command: str | Path, cwd: Path | None = None) -> str:
    done = subprocess.run(command, cwd=cwd, stdout=subprocess.PIPE, stderr=subprocess.STDOUT, text=True)
    if done.returncode != 0:
        raise AssertionError(f"{command} exited with {done.returncode}:\n{done.stdout}")
    return done.stdout


def files_under(folder: Path) -> set[str]:
    return {str(path.relative_to(folder)) for path in folder.rglob("*") if not path.is_dir()}


def build_packages(clone: Path) -> Path:
    """Returns the folder that the programs were built in."""
    if prebuilt := os.environ.get("TWINSTAR_PREBUILT"):
        run("cmake", "--preset", "default", cwd=clone)
        for folder in ("bin", "lib", "share"):
            shutil.copytree(Path(prebuilt, folder), clone / "build" / folder, symlinks=True, dirs_exist_ok=True)
        run(clone / "scripts/package", "--no-build")
        return clone / "build"
    run(clone / "scripts/package")
    return clone / "build/hardened"


class Installed(unittest.TestCase):
    folder: Path
    packages: dict[str, Path]
    unpacked: Path  # The root that the packages were unpacked into.
    prefix: Path  # Where `cmake --install` put the same things.
    litter: str

    @classmethod
    def setUpClass(cls) -> None:
        cls.folder = Path(cls.enterClassContext(tempfile.TemporaryDirectory(prefix="twinstar-", dir="/var/tmp")))
        cls.folder.chmod(0o755)
        clone, cls.unpacked, cls.prefix = cls.folder / "parent/clone", cls.folder / "root", cls.folder / "a prefix"
        run("git", "clone", "--quiet", ROOT.as_uri(), clone)
        built = build_packages(clone)
        cls.litter = run("git", "status", "--porcelain", "--ignored", cwd=clone) + run("ls", "-A", clone.parent)
        run("cmake", "--install", built, "--prefix", cls.prefix)
        cls.packages = {path.name.split("_")[0]: Path(shutil.copy(path, cls.folder))
                        for path in (clone / "build").glob("*.deb") if "-dbgsym_" not in path.name}
        shutil.rmtree(clone)
        for package in cls.packages.values():
            run("dpkg-deb", "--extract", package, cls.unpacked)

    def program(self, name: str) -> Path:
        return self.unpacked / ("usr/bin" if name == "mpathadm" else "usr/sbin") / name

    def options_by_subcommand(self, tool: str) -> dict[str, set[str]]:
        program = self.program(tool)
        names = re.findall(r"(?m)^  (\S+)", run(program, "--help"))
        self.assertGreaterEqual(len(names), 3)
        return {name: set(re.findall(r"--[\w-]+", run(program, name, "--help").splitlines()[0])) for name in names}

    def complete(self, tool: str, *words: str | Path) -> set[str]:
        script = 'source "$1"; shift; COMP_WORDS=("$@") COMP_CWORD=$(($# - 1)); _twinstar "$1"; echo "${COMPREPLY[@]}"'
        completion = self.unpacked / "usr/share/bash-completion/completions" / tool
        return set(run("bash", "-c", script, "bash", completion, self.program(tool), *words).split())

    def test_packaging_leaves_nothing_but_its_build_and_the_pages_modules(self) -> None:
        self.assertEqual(self.litter.replace("!! page/node_modules/\n", ""), "!! build/\nclone\n")

    @unittest.skipIf("TWINSTAR_PREBUILT" in os.environ, "the flags are those of the build that was given")
    def test_the_programs_are_hardened(self) -> None:
        for program in ("stmfd", "stmfweb", *TOOLS):
            self.assertIn("__stack_chk_fail", run("nm", "--dynamic", self.program(program)))
        self.assertRegex(run("nm", "--dynamic", self.unpacked / "usr/sbin/stmfd"), r"__\w+_chk@")

    def test_lintian_misses_only_the_licence(self) -> None:
        self.assertEqual(set(self.packages), {"twinstar", "twinstar-multipath", "libstmf1", "libstmf-dev",
                                              "twinstar-client", "libmpapi1", "libmpapi-dev", "twinstar-web"})
        run("lintian", "--fail-on", "error", "--suppress-tags", "no-copyright-file", *self.packages.values())

    def test_cmake_installs_what_the_packages_hold(self) -> None:
        packaged = {name.removeprefix("usr/").removesuffix(".gz") for name in files_under(self.unpacked)
                    if not name.endswith("changelog.gz")}
        self.assertEqual(files_under(self.prefix) ^ packaged,
                         {"etc/multipath/conf.d/twinstar.conf", "share/twinstar/multipath/twinstar.conf"})
        self.assertIn(f'ExecStart="{self.prefix}/sbin/stmfd"', (self.prefix / UNIT).read_text())

    def test_systemd_accepts_the_unit_and_rates_it_hardened(self) -> None:
        for unit in ((self.prefix / UNIT).with_stem(name) for name in ("stmfd", "stmfvold", "stmfweb")):
            self.assertEqual(run("systemd-analyze", "verify", "--man=no", "--recursive-errors=no", unit), "")
        # The threshold is in tenths, on a scale where a unit with no hardening has 9.6.
        run("systemd-analyze", "security", "--offline=yes", "--threshold=30", self.prefix / UNIT)
        run("systemd-analyze", "security", "--offline=yes", "--threshold=20", (self.prefix / UNIT).with_stem("stmfweb"))

    def test_the_service_has_its_user_and_survives_an_upgrade(self) -> None:
        accounts = self.folder / "accounts"
        (accounts / "etc").mkdir(parents=True)
        run("fakeroot", "systemd-sysusers", "--root", accounts, self.unpacked / "usr/lib/sysusers.d/twinstar.conf")
        user = (accounts / "etc/passwd").read_text().split(":")[0]
        self.assertIn(f"\nUser={user}\n", (self.prefix / UNIT).read_text())
        script = run("dpkg-deb", "--info", self.packages["twinstar"], "postinst")
        self.assertRegex(script, r"(?s)systemd-sysusers.*deb-systemd-invoke start 'stmfd.service'")
        self.assertNotIn("restart", script)

    def test_manual_pages_cover_every_subcommand_and_option(self) -> None:
        for program in ("stmfd", "stmfvold", "stmfweb", *TOOLS):
            page = self.unpacked / f"usr/share/man/man8/{program}.8.gz"
            self.assertNotRegex(gzip.decompress(page.read_bytes()).decode(), r"@[A-Z]+@")
            text = run("env", "MANWIDTH=400", "LC_ALL=C.UTF-8", "man", "--warnings", "--local-file", page)
            self.assertNotIn("warning:", text)
            if program not in TOOLS:
                for option in re.findall(r"--[\w-]+", run(self.unpacked / "usr/sbin" / program, "--help")):
                    self.assertIn(option, text)
                continue
            for name, options in self.options_by_subcommand(program).items():
                entries = re.findall(rf"(?m)^ {{7}}{name}(?: .*)?$", text)
                self.assertTrue(any(options <= set(re.findall(r"--[\w-]+", entry)) for entry in entries), name)

    def test_completions_cover_every_subcommand_and_option(self) -> None:
        for tool in TOOLS:
            subcommands = self.options_by_subcommand(tool)
            self.assertLessEqual(set(subcommands), self.complete(tool, ""))
            for name, options in subcommands.items():
                self.assertEqual(self.complete(tool, name, "--"), options | {"--help"})
        self.assertEqual(self.complete("stmfadm", "sh"), {"share"})

    def test_the_pacemaker_agent_is_where_pacemaker_looks(self) -> None:
        for prefix in (self.prefix, self.unpacked / "usr"):
            self.assertEqual((prefix / "lib/ocf/resource.d/twinstar/pair").stat().st_mode & 0o777, 0o755)

    def test_pkg_config_finds_libstmf_wherever_it_is(self) -> None:
        for prefix in (self.prefix, self.unpacked / "usr"):
            for variable, file in (("includedir", "libstmf.h"), ("libdir", "libstmf.so")):
                found = run("env", f"PKG_CONFIG_LIBDIR={prefix}/lib/pkgconfig", "pkg-config", "--variable", variable,
                            "libstmf")
                self.assertTrue(Path(found.strip().replace("\\ ", " "), file).exists(), found)

    def test_a_program_built_against_libmpapi_finds_its_plugins_wherever_it_is(self) -> None:
        source = self.folder / "plugins.c"
        source.write_text("#include <mpapi.h>\nint main(void) { MP_OID_LIST* list; "
                          "return MP_GetPluginOidList(&list) != 0 || list->oidCount != 2; }\n")
        for prefix in (self.prefix, self.unpacked / "usr"):
            flags = run("env", f"PKG_CONFIG_LIBDIR={prefix}/lib/pkgconfig", "pkg-config", "--cflags", "--libs", "MPAPI")
            run("cc", "-std=c99", "-pedantic", "-Werror", source, "-o", self.folder / "plugins", *shlex.split(flags))
            run("env", f"LD_LIBRARY_PATH={prefix}/lib", f"MPAPI_CONF={self.folder}/none", self.folder / "plugins")

    def start_daemon(self, programs: Path, home: Path) -> subprocess.Popen[bytes]:
        """Returns when it tells its service manager that it is ready."""
        portal = reserve_port(self.enterContext(contextlib.ExitStack()))
        manager = self.enterContext(socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM))
        manager.bind(str(home / "notify"))
        manager.settimeout(PATIENCE_SECONDS)
        (home / "notify").chmod(0o666)
        daemon = self.enterContext(subprocess.Popen(
            ["setpriv", *UNPRIVILEGED, "--no-new-privs", "--pdeathsig=KILL", programs / "stmfd", "--state-dir",
             home / "state", "--listen", portal],
            env=os.environ | {"NOTIFY_SOCKET": str(home / "notify")}))
        self.addCleanup(daemon.kill)
        self.assertIn(b"READY=1", manager.recv(4096).split(b"\n"))
        return daemon

    def serve_the_page(self, programs: Path, home: Path) -> None:
        address = reserve_port(self.enterContext(contextlib.ExitStack()))
        with subprocess.Popen(["setpriv", *UNPRIVILEGED, "--pdeathsig=KILL", programs / "stmfweb", "--state-dir",
                               home / "state", "--listen", address], stdout=subprocess.PIPE) as web:
            try:
                self.assertIn(b"Listening", web.stdout.readline() if web.stdout else b"")
                self.assertIn("<title>Twinstar", run("curl", "-fsS", "--noproxy", "*", address))
            finally:
                web.terminate()

    def serve_a_disk(self, programs: Path) -> None:
        home = Path(tempfile.mkdtemp(dir=self.folder))
        disk, content = home / "disk", os.urandom(1 << 20)
        disk.write_bytes(content)
        if UNPRIVILEGED:
            for path in (home, disk):
                os.chown(path, NOBODY, NOBODY)
        daemon = self.start_daemon(programs, home)
        stmfadm: list[str | Path] = ["setpriv", *UNPRIVILEGED, programs / "stmfadm", "--state-dir", home / "state"]

        shared = run(*stmfadm, "share", disk)
        run("qemu-img", "convert", "-f", "raw", "-O", "raw", re.findall(r"iscsi://\S+", shared)[0], home / "copy")
        self.assertTrue((home / "copy").read_bytes() == content)
        plugin = next(programs.parent.glob("lib/*/nbdkit/plugins/nbdkit-mpath-plugin.so"))
        run("env", "-C", home, "MPATH_RUN_DIR=run", "MPATH_PORT_DIR=ports", "setpriv", *UNPRIVILEGED, "nbdkit",
            "--unix", "-", "--run", 'nbdcopy "$uri" through-nbd', plugin, re.findall(r"iscsi://\S+", shared)[0])
        self.assertTrue((home / "through-nbd").read_bytes() == content)
        self.assertEqual(self.complete("stmfadm", "--state-dir", home / "state", "delete-lu", "6"),
                         set(re.findall(r"created: (\w{32})", shared)))
        for drop_in in (self.unpacked / "etc/multipath/conf.d", self.prefix / "share/twinstar/multipath"):
            self.assertEqual((drop_in / "twinstar.conf").read_text(), run(*stmfadm, "host-config"))
        self.serve_the_page(programs, home)

        daemon.terminate()
        self.assertEqual(daemon.wait(PATIENCE_SECONDS), 0)

    def test_the_packaged_programs_serve_a_disk_without_privilege(self) -> None:
        self.serve_a_disk(self.unpacked / "usr/sbin")

    def test_the_programs_that_cmake_installed_do_too(self) -> None:
        self.serve_a_disk(self.prefix / "sbin")


if __name__ == "__main__":
    unittest.main()
