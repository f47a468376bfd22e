"""The manual is true: its commands print what it shows, its options exist, and its links lead somewhere.

The `console` blocks of a page run from top to bottom, in their own network namespace with the example addresses.

- The prompt says where a command runs: `a#` and `b#` are the nodes, `host#` and `host$` a host, and `$` the checkout.
- A command must exit with 0, unless the page follows it with `echo $?` and shows another status.
- Its output must be as shown, apart from IDENTITIES and VARYING below. A line of `...` stands for lines left out.
- A command that only looks is repeated until it prints what is shown, which is how the test waits.
- A block that cannot run here follows a line that begins with NOT_RUN. Only its subcommands and options are checked.
- A comment such as `<!-- test: kill a -->` does what the text around it describes. `Example.direct` lists them.
"""

import contextlib
import functools
import os
import re
import shutil
import signal
import subprocess
import sys
import tempfile
import time
import unittest
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, field
from pathlib import Path

from file_systems import mounted
from iscsi_host import BLOCK, Host, read, register, reserve, write
from twinstar_rig import BIN, PATIENCE_SECONDS, ROOT, Node, join, wait_for

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]
NOT_RUN = "*Not run by the manual's test: "
TOOLS = "stmfd|stmfweb|stmfadm|itadm|sbdadm|aluaadm|mpathadm"
PLUGIN = next(BIN.parent.glob("lib/**/nbdkit-mpath-plugin.so"), BIN / "no-plugin")

ADDRESSES = {"a": "192.0.2.1", "b": "192.0.2.2"}
OTHER_ADDRESSES = ["198.51.100.1", "198.51.100.2"]
DISKS = "/srv/disks"
REFLINKS = "<!-- test: reflinks -->"
HOST = "iqn.2026-01.com.example:web1"
GUID = "60254530A1B2C3D4E5F60718293A4B5C"
TARGET = "iqn.2010-08.org.illumos:02:5e1c9a04-7b3d-4f26-9c58-d0a6e2b47f13"

PROMPT = re.compile(r"(a#|b#|w#|host#|host\$|ceph#|illumos#|\$) (.*)")
ONLY_LOOKS = re.compile(r"\w+adm (status|stats|events|list|show|iostat)")
KEEPS_RUNNING = re.compile(r"scripts/demo|.* &")
# These print measurements, so any number will do in any place.
MEASURES = re.compile(r"\w+adm (stats|iostat|exercise)")

# Each of these is random. One that a page shows must stand for the same real one all through that page.
IDENTITIES = [r"6025453[0-9A-F]{25}", r"6025453[0-9a-f]{25}", r"[0-9a-f]{8}(?:-[0-9a-f]{4}){3}-[0-9a-f]{12}",
              r"tw0[0-9a-z]{50,}", r"twinstar_[0-9a-f]{64}", r"(?:[0-9A-F]{2}:){31}[0-9A-F]{2}"]
# These differ from run to run: ports, process ids, a temporary folder, and the client's disk numbers and ISIDs.
# So do times and durations.
VARYING = [r"(?<=127\.0\.0\.1:)\d+", r"(?<=pid )\d+", r"/proc/\d+/fd/\d+", r"twinstar-demo\.\w+",
           r"(?m:^\d+\.0(?= ))", r"(?<= )[0-9a-f]{4}(?= one-way)",
           r"\d{4}-\d\d-\d\dT\d\d:\d\d:\d\d", r"(?<=it took )[\d.]+", r"(?<=,i,0x)[0-9a-f]{12}",
           r"(?<=before-rollback-)[\d.-]+"]


@dataclass
class Step:
    """A command with what the page shows of it or, if there is no prompt, a comment that directs the test."""
    line: int
    prompt: str
    command: str
    output: list[str] = field(default_factory=list)
    status: int = 0


@dataclass
class Block:
    line: int
    language: str
    is_marked_not_run: bool
    lines: list[str] = field(default_factory=list)


def parse(text: str) -> Iterator[Block | tuple[int, str]]:
    """Gives a page's fenced blocks, and its other lines with their numbers."""
    block = None
    indent = 0
    last_prose = ""
    for number, line in enumerate(text.splitlines(), 1):
        if block is None and line.lstrip().startswith("```"):
            block, indent = Block(number, line.strip()[3:], last_prose.startswith(NOT_RUN)), line.index("`")
        elif block is None:
            last_prose = line.strip() or last_prose
            yield number, line
        elif line.strip() == "```":
            yield block
            block, last_prose = None, ""
        else:
            block.lines.append(line[indent:])
    assert block is None, "a block is not closed"


def commands_in(block: Block) -> list[Step]:
    found: list[Step] = []
    for number, line in enumerate(block.lines, block.line + 1):
        if typed := PROMPT.fullmatch(line):
            found.append(Step(number, typed[1], typed[2]))
        elif not found:
            raise AssertionError(f"line {number}: a console block must begin with a prompt")
        elif found[-1].command.endswith("\\"):
            found[-1].command = found[-1].command[:-1] + line.strip()
        else:
            found[-1].output.append(line)
    steps: list[Step] = []
    for step in found:
        if step.command == "echo $?":
            steps[-1].status = int(step.output[0])
        else:
            steps.append(step)
    return steps


def steps_to_run(text: str) -> list[Step]:
    steps = []
    for part in parse(text):
        if isinstance(part, Block):
            if part.language == "console" and not part.is_marked_not_run:
                steps += commands_in(part)
        elif direction := re.fullmatch(r"\s*<!-- test: (.*) -->", part[1]):
            steps.append(Step(part[0], "", direction[1]))
    return steps


def tidy(command: str, output: str) -> str:
    if MEASURES.match(command):
        output = re.sub(r"\b\d+(\.\d+)?[BKMGT]?\b", "0", output)
    # The width of mpathadm's first column depends on a process id.
    if MEASURES.match(command) or command.startswith("mpathadm "):
        output = re.sub(" +", " ", output)
    # The width of the column FILE depends on where the test keeps its disks.
    if command.startswith("stmfadm status"):
        output = re.sub(r"(?m) +(SINCE|\d{4}-\S+|-)$", r"  \1", output)
    return "".join(line.rstrip() + "\n" for line in output.strip("\n").splitlines())


class Identities:
    """Knows which real GUID, target name or token each one on a page stands for."""

    def __init__(self) -> None:
        self.real: dict[str, str] = {}

    def translate(self, command: str) -> str:
        """One that a command names before any output has shown it stands for itself."""
        return re.sub("|".join(IDENTITIES), lambda shown: self.real.setdefault(shown[0], shown[0]), command)

    def match(self, shown: str, printed: str) -> bool:
        kinds = [r"(?m:^\.\.\.\n)", *IDENTITIES, *VARYING]
        new: list[str] = []
        pattern = ""
        position = 0
        for found in re.finditer("|".join(f"({kind})" for kind in kinds), shown):
            pattern += re.escape(shown[position:found.start()])
            position = found.end()
            kind = kinds[(found.lastindex or 1) - 1]
            if kind == kinds[0]:
                pattern += r"(?:.*\n)*?"
            elif kind in VARYING:
                pattern += kind
            elif found[0] in self.real:
                pattern += re.escape(self.real[found[0]])
            elif found[0] in new:
                pattern += f"(?P=new{new.index(found[0])})"
            else:
                pattern += f"(?P<new{len(new)}>{kind})"
                new.append(found[0])
        whole = re.fullmatch(pattern + re.escape(shown[position:]), printed)
        if whole is None or set(whole.groups()) & set(self.real.values()):
            return False
        self.real |= zip(new, whole.groups())
        return True


class ExampleNode(Node):
    def __init__(self, state_dir: Path, cleanup: contextlib.ExitStack, address: str) -> None:
        self.address = address
        super().__init__(state_dir, cleanup)

    def _spawn(self) -> subprocess.Popen[bytes]:
        self.portal, self.link = f"{self.address}:3260", f"{self.address}:3261"
        return super()._spawn()


class Example:
    """The machines of one page. They are one machine really, with a home folder and a state directory for each."""

    def __init__(self, cleanup: contextlib.ExitStack) -> None:
        self.cleanup = cleanup
        self.folder = Path(cleanup.enter_context(tempfile.TemporaryDirectory(prefix="twinstar-", dir="/var/tmp")))
        for name in "a", "b", "host", "disks", "fast", "lio", "sbin", "tmp":
            (self.folder / name).mkdir()
        self.nodes: dict[str, ExampleNode] = {}
        self.identities = Identities()
        self.variables: dict[str, str] = {}
        self.sessions = cleanup.enter_context(contextlib.ExitStack())
        self.real_paths = {DISKS: f"{self.folder}/disks", "/usr/sbin/fence": f"{self.folder}/sbin/fence",
                           "/tmp/twinstar-demo": f"{self.folder}/tmp/twinstar-demo", " mpath ": f" {PLUGIN} ",
                           "/srv/fast": f"{self.folder}/fast", "/etc/rtslib-fb-target": f"{self.folder}/lio",
                           "/tmp/twinstar-mpath-1000": f"{self.folder}/mpath"}
        cleanup.callback(self.detach_all)

    def detach_all(self) -> None:
        """An export outlives the command that attached it."""
        for file in self.folder.glob("ports/attached/*.conf"):
            self.run(Step(0, "host$", f"mpathadm detach --force {file.stem}"))

    def direct(self, line: int, direction: str) -> None:
        match direction.split():
            case ["start", *names]:
                for name in names:
                    self.start(name)
            case ["stop", name]:
                self.nodes[name].process.terminate()
                assert self.nodes[name].process.wait(PATIENCE_SECONDS) == 0, f"node {name} did not stop cleanly"
            case ["kill", name]:
                self.nodes[name].kill()
            case ["wipe", name]:
                self.nodes[name].kill()
                shutil.rmtree(self.nodes[name].state_dir)
            case ["pause", name]:
                self.nodes[name].process.send_signal(signal.SIGSTOP)
            case ["pair"]:
                self.make_pair()
            case ["await-health"]:
                self.await_health()
            case ["log-in", *names]:
                for name in names:
                    self.log_in(name)
            case ["log-out"]:
                self.sessions.close()
            case ["reserve", name]:
                self.reserve(name)
            case ["reflinks"]:
                self.real_paths[DISKS] = os.environ["TWINSTAR_REFLINKS"]
            case ["fence-agent", program]:
                (self.folder / "sbin" / program).write_text("#!/bin/sh\ngrep -qx action=status\n")
                (self.folder / "sbin" / program).chmod(0o755)
            case [prompt, *_] if PROMPT.fullmatch(direction):
                status, output = self.run(Step(line, prompt, direction.removeprefix(prompt)))
                assert status == 0, f"line {line}: {direction} failed: {output}"
            case _:
                raise AssertionError(f"line {line}: the test does not know how to '{direction}'")

    def start(self, name: str) -> None:
        if name in self.nodes:
            self.nodes[name].restart()
        else:
            self.nodes[name] = ExampleNode(self.folder / f"state-{name}", self.cleanup, ADDRESSES[name])

    def make_pair(self) -> None:
        """Leaves the nodes as the guide to setting up a pair does, with disk0.img active on a."""
        for name in "a", "b":
            self.start(name)
        join(self.nodes["a"], self.nodes["b"])
        self.nodes["a"].must("itadm", "create-target", "-n", TARGET)
        self.nodes["a"].share("-s", "100G", "-p", f"guid={GUID}", f"{self.folder}/disks/disk0.img")
        self.await_health()

    def await_health(self) -> None:
        wait_for("a healthy pair", lambda: all(n.run("stmfadm", "status").returncode == 0 for n in self.nodes.values()))

    def host_of(self, name: str) -> Host:
        node = self.nodes[name]
        target = node.must("itadm", "list-target").splitlines()[1].split()[0]
        return Host(f"iscsi://{node.portal}/{target}/0", HOST)

    def reserve(self, name: str) -> None:
        """The host reserves LUN 0 as Write Exclusive, and leaves."""
        with self.host_of(name) as host:
            host.must(register(0xA1))
            host.must(reserve(0xA1, 1))

    def log_in(self, name: str) -> None:
        """The host also writes and reads LUN 0, so that there is something to count. A standby refuses both."""
        host = self.host_of(name)
        self.sessions.enter_context(host)
        for number in range(256):
            host.run(write(number * 8, bytes(8 * BLOCK)))
            host.run(read(number * 8, 8))

    def spawn(self, step: Step, command: str) -> tuple[subprocess.Popen[bytes], Path]:
        machine = step.prompt[:-1]
        for shown, real in self.real_paths.items():
            command = command.replace(shown, real)
        environment = os.environ | self.variables | {
            "PATH": f"{BIN}:{self.folder}/sbin:{os.environ['PATH']}", "TWINSTAR_BIN": str(BIN), "LC_ALL": "C",
            "STMF_STATE_DIR": f"{self.folder}/state-{machine}", "TMPDIR": f"{self.folder}/tmp", "MPATH_NO_KERNEL": "1",
            "MPATH_RUN_DIR": f"{self.folder}/mpath", "MPATH_PORT_DIR": f"{self.folder}/ports",
            "MPATH_NO_SYSTEMD": "1", "TWINSTAR_ROOT": str(ROOT)}
        output = self.folder / f"output-{step.line}"
        with output.open("w") as file:
            return subprocess.Popen(
                ["setpriv", "--pdeathsig", "TERM", "bash", "-o", "pipefail", "-c", self.identities.translate(command)],
                cwd=self.folder / machine if machine else ROOT, env=environment, stdin=subprocess.DEVNULL, stdout=file,
                stderr=subprocess.STDOUT), output

    def as_in_the_manual(self, output: Path) -> str:
        text = output.read_text()
        for shown, real in self.real_paths.items():
            text = text.replace(real, shown)
        return text

    def run(self, step: Step) -> tuple[int, str]:
        process, output = self.spawn(step, step.command)
        return process.wait(PATIENCE_SECONDS), self.as_in_the_manual(output)

    def attempts(self, step: Step) -> Iterator[tuple[int, str]]:
        """Gives the exit status and the output, again and again for a command whose output may yet change."""
        if KEEPS_RUNNING.fullmatch(step.command):
            process, output = self.spawn(step, "exec " + step.command.removesuffix("&"))
            self.cleanup.callback(process.wait, PATIENCE_SECONDS)
            self.cleanup.callback(process.terminate)
            while process.poll() is None:
                yield 0, self.as_in_the_manual(output)
            yield process.returncode, self.as_in_the_manual(output)
            return
        yield self.run(step)
        while ONLY_LOOKS.match(step.command):
            yield self.run(step)

    def check(self, step: Step) -> None:
        if assignment := re.fullmatch(r"(\w+)=(\S+)", step.command):
            self.variables[assignment[1]] = self.identities.translate(assignment[2])
            return
        shown = "\n".join(step.output)
        deadline = time.monotonic() + PATIENCE_SECONDS / 2
        for status, printed in self.attempts(step):
            if status == step.status and self.identities.match(tidy(step.command, shown),
                                                               tidy(step.command, printed)):
                return
            if time.monotonic() > deadline:
                break
            time.sleep(0.05)
        raise AssertionError(f"line {step.line}: {step.prompt} {step.command}\n"
                             f"--- the page shows exit status {step.status} and:\n{shown}\n"
                             f"--- it gave exit status {status} and:\n{printed}")


def run_page(text: str) -> None:
    subprocess.run(["ip", "link", "set", "lo", "up"], check=True)
    for address in *ADDRESSES.values(), *OTHER_ADDRESSES:
        subprocess.run(["ip", "address", "add", f"{address}/32", "dev", "lo"], check=True)
    with contextlib.ExitStack() as cleanup:
        example = Example(cleanup)
        for step in steps_to_run(text):
            if step.command.startswith(("nbdkit ", "mpathadm attach ")) and not PLUGIN.exists():
                print(f"Not run from line {step.line} on: a build with sanitizers has no nbdkit plugin.")
                return
            if step.prompt:
                example.check(step)
            else:
                example.direct(step.line, step.command)


def run_isolated(text: str) -> subprocess.CompletedProcess[str]:
    """A page's own namespace cannot mount XFS, so that is done here."""
    if REFLINKS in text and os.geteuid() != 0:
        return subprocess.CompletedProcess([], 0, "Not run: a page with snapshots needs root, to mount XFS.\n")
    with contextlib.ExitStack() as cleanup:
        environment = dict(os.environ)
        if REFLINKS in text:
            folder = Path(cleanup.enter_context(tempfile.TemporaryDirectory(prefix="twinstar-", dir="/var/tmp")))
            environment["TWINSTAR_REFLINKS"] = str(cleanup.enter_context(mounted(folder / "disks", "xfs")))
        done = subprocess.run(["setpriv", "--pdeathsig", "KILL", "unshare", "--map-root-user", "--net", sys.executable,
                               "-B", __file__, "--page-on-stdin"],
                              input=text, stdout=subprocess.PIPE, stderr=subprocess.STDOUT, text=True, env=environment)
    return done


@functools.cache
def help_of(*words: str) -> str:
    return subprocess.run([BIN / words[0], *words[1:], "--help"], capture_output=True, text=True).stdout


def unknown_words(text: str) -> list[str]:
    """Gives the subcommands and options that a page names, in blocks or in running text, and that no tool has."""
    lines: list[str] = []
    prose = ""
    for part in parse(text):
        if not isinstance(part, Block):
            prose += part[1] + " "
        elif part.language == "console":
            lines += [step.command for step in commands_in(part)]
        elif part.language == "sh":
            lines += part.lines
    unknown = []
    for line in lines + re.findall(r"`([^`]+)`", prose):
        for tool, rest in re.findall(rf"(?:^|[;|&] *|sudo |bin/)({TOOLS}) ([^;&#>]*?)(?= \| |[;&#>]|$)", line):
            words = [tool]
            rest = re.sub(r"^(--(url|token-file|fingerprint) \S+ +)+", "", rest)
            if tool.endswith("adm") and (subcommand := re.match(r"[a-z][\w-]*", rest)):
                words.append(subcommand[0])
                if not re.search(rf"(?m)^  {subcommand[0]} ", help_of(tool)):
                    unknown.append(" ".join(words))
                    continue
            known = {"--help", "--state-dir", "--url", "--token-file", "--fingerprint",
                     *re.findall(r"(?<![\w-])--?[a-zA-Z][\w-]*", help_of(*words))}
            options = re.findall(r"(?<![^\s\[])--?[a-zA-Z][\w-]*", rest)
            unknown += [" ".join([*words, option]) for option in options if option not in known]
    return unknown


def anchors_of(page: Path) -> set[str]:
    """Makes them from the headings, as GitHub does."""
    lines = [part[1] for part in parse(page.read_text()) if not isinstance(part, Block)]
    headings = [line.lstrip("#").strip().lower() for line in lines if re.match("#+ ", line)]
    return {re.sub(r"[^\w -]", "", heading).replace(" ", "-") for heading in headings}


def links_in(text: str) -> list[str]:
    prose = " ".join(part[1] for part in parse(text) if not isinstance(part, Block))
    return [link for link in re.findall(r"\]\(([^)\s]+)\)", re.sub("`[^`]*`", "", prose)) if "://" not in link]


def dead_links(page: Path, text: str) -> list[str]:
    dead = []
    for link in links_in(text):
        name, _, anchor = link.partition("#")
        target = page.parent / name if name else page
        if not target.exists() or (anchor and anchor not in anchors_of(target)):
            dead.append(link)
    return dead


class Manual(unittest.TestCase):
    def test_commands_print_what_is_shown(self) -> None:
        pages = [page for page in PAGES if steps_to_run(page.read_text())]
        self.assertIn(ROOT / "README.md", pages)
        with ThreadPoolExecutor(4) as pool:
            for page, done in zip(pages, pool.map(run_isolated, [page.read_text() for page in pages])):
                with self.subTest(page=str(page.relative_to(ROOT))):
                    self.assertEqual(done.returncode, 0, "\n" + done.stdout)
                    print(done.stdout, end="")

    def test_no_guide_hides_a_command_in_another_kind_of_block(self) -> None:
        for page in (ROOT / "docs" / "guides").iterdir():
            for part in parse(page.read_text()):
                if isinstance(part, Block) and part.language != "console":
                    with self.subTest(page=page.name, line=part.line):
                        self.assertNotRegex("\n".join(part.lines), rf"(?m)^(\S*[#$] )?(sudo )?({TOOLS}) ")

    def test_subcommands_and_options_exist(self) -> None:
        for page in PAGES:
            with self.subTest(page=page.name):
                self.assertEqual(unknown_words(page.read_text()), [])

    def test_links_lead_somewhere(self) -> None:
        for page in PAGES:
            with self.subTest(page=page.name):
                self.assertEqual(dead_links(page, page.read_text()), [])

    def test_the_readme_lists_every_page(self) -> None:
        listed = {ROOT / link.partition("#")[0] for link in links_in(PAGES[0].read_text())}
        self.assertEqual([page for page in PAGES[1:] if page not in listed], [])


class ThisTest(unittest.TestCase):
    """Each check finds the fault that it is there for."""

    def test_a_wrong_output_or_exit_status(self) -> None:
        create = "a# stmfadm create-hg web\n"
        refusal = "stmfadm: web: already exists\n"
        status = "a# echo $?\n1\n"
        for block, is_true in ((create * 2 + refusal + status, True), (create * 2 + refusal, False),
                               (create * 2 + status, False), (create + status, False), (create + "Done.\n", False)):
            with self.subTest(block=block):
                done = run_isolated(f"<!-- test: start a -->\n```console\n{block}```\n")
                self.assertEqual((done.returncode == 0, "the page shows" in done.stdout), (is_true, not is_true),
                                 done.stdout)

    def test_a_guid_that_changes(self) -> None:
        identities = Identities()
        self.assertTrue(identities.match(f"LU {GUID}\n", f"LU {GUID[:-1]}0\n"))
        self.assertFalse(identities.match(f"LU {GUID}\n", f"LU {GUID[:-1]}1\n"))
        self.assertFalse(identities.match(f"LU {GUID[:-1]}2\n", f"LU {GUID[:-1]}0\n"))

    def test_an_unknown_subcommand_or_option(self) -> None:
        page = f"`itadm list-lu`\n\n{NOT_RUN}it needs Ceph.*\n\n```console\na# stmfadm share -s 1G --sparse d\n```\n"
        self.assertEqual(steps_to_run(page), [])
        self.assertEqual(unknown_words(page), ["stmfadm share --sparse", "itadm list-lu"])

    def test_a_dead_link(self) -> None:
        self.assertEqual(dead_links(PAGES[0], "[a](#limits) [b](#none) [c](docs) [d](none.md)"), ["#none", "none.md"])


if __name__ == "__main__":
    if sys.argv[1:] == ["--page-on-stdin"]:
        run_page(sys.stdin.read())
    else:
        unittest.main()
