"""File systems of a test's own, on loop devices."""

import contextlib
import subprocess
from collections.abc import Iterator
from pathlib import Path


@contextlib.contextmanager
def mounted(folder: Path, kind: str, size: int = 512 << 20) -> Iterator[Path]:
    image = folder.with_suffix(".fs")
    with image.open("wb") as file:
        file.truncate(size)
    subprocess.run([f"mkfs.{kind}", "-q", image], check=True, stdout=subprocess.DEVNULL)
    folder.mkdir()
    subprocess.run(["mount", "-o", "loop", image, folder], check=True)
    try:
        yield folder
    finally:
        # A daemon that still has a file open there is killed just after this.
        subprocess.run(["umount", "--lazy", folder], check=True)
