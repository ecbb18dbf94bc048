"""Taking a result folder for one run, committing to it, and clearing what is left over."""

import os
import re
import secrets
import shutil
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field
from pathlib import Path

from segmenter.base.errors import InputError, SegmenterError, listed
from segmenter.base.tables import TABLES
from segmenter.store.folders import PARTIAL, Folder, LocalFolder, write
from segmenter.store.lock import LOCK, locked
from segmenter.store.manifest import Manifest, is_ours, read_manifest, write_manifest
from segmenter.tape.files.source import RESULT_MARKER

REPORT = "report.html"
_HARMLESS = re.compile(r"\.segmenter.*|\.DS_Store|\.gitkeep|\.gitignore|lost\+found")
# Only names of these forms are ever deleted.
_OUR_FILES = re.compile(
    r"tables/[0-9a-f]{12}/\w+/part-\w+\.parquet|trades/[0-9a-f]{16}\.chunks"
    rf"|(.*/)?{re.escape(PARTIAL)}[0-9a-f]+"
)


@dataclass
class Claim:
    """A locked folder. `previous` is its last complete result, if all its files are there."""

    folder: Folder
    previous: Manifest | None
    check_hold: Callable[[], None]
    generation: str = field(default_factory=lambda: secrets.token_hex(6))

    def commit(self, manifest: Manifest, keep_report: bool) -> None:
        present = stored_sizes(self.folder)
        needed = [file.path for files in manifest.tables.values() for file in files]
        needed += [record.piece for record in manifest.inputs if record.piece]
        if lost := [path for path in needed if path not in present]:
            raise SegmenterError(
                f"{self.folder.location}: {listed(lost, 1)} was written but is not there. "
                "Put --out where this machine and every worker see the same files."
            )
        manifest.files = {path: present[path] for path in sorted(needed)}
        self.check_hold()
        if not keep_report:
            self.folder.delete([REPORT])
        write_manifest(self.folder, manifest)


def stored_sizes(folder: Folder) -> dict[str, int]:
    return folder.sizes("tables") | folder.sizes("trades")


@contextmanager
def claim(folder: Folder) -> Iterator[Claim]:
    """Lock the folder. However the run ends, only the last complete result stays in it."""
    created = _prepare(folder)
    with locked(folder) as check_hold:
        previous = read_manifest(folder)
        present = _sweep(folder, previous)
        if previous is not None and not previous.files.items() <= present.items():
            previous = None
        try:
            yield Claim(folder, previous, check_hold)
        finally:
            # What cannot be cleared now is cleared by the next run.
            with suppress(OSError, SegmenterError):
                check_hold()
                current = read_manifest(folder)
                _sweep(folder, current)
                if current is None:
                    folder.delete(
                        [RESULT_MARKER, *([LOCK] if isinstance(folder, LocalFolder) else [])]
                    )
                    if created:
                        os.rmdir(folder.location)


def _prepare(folder: Folder) -> bool:
    """Mark the folder as ours, unless it is someone else's. True if it had to be created."""
    created = isinstance(folder, LocalFolder) and not folder.path.exists()
    try:
        names = folder.names()
        foreign = [name for name in names if not _HARMLESS.fullmatch(name)]
        if RESULT_MARKER not in names:
            if foreign and not is_ours(folder):
                raise InputError(
                    f"{folder.location}: this folder holds other files ({listed(foreign, 3)}) and "
                    "no segmenter result. Choose a new or empty folder for --out."
                )
            if created:
                os.makedirs(folder.location, exist_ok=True)
            write(folder, RESULT_MARKER, b"This folder holds a segmenter result.\n")
    except (NotADirectoryError, PermissionError, FileNotFoundError) as error:
        raise InputError(
            f"{folder.location}: it cannot be the output folder ({error.strerror or error}). "
            "Choose another --out."
        ) from None
    return created


def _sweep(folder: Folder, manifest: Manifest | None) -> dict[str, int]:
    """Delete our files that the manifest does not list, and return what was there."""
    present = stored_sizes(folder)
    kept = manifest.files if manifest else {}
    if isinstance(folder, LocalFolder) and manifest is not None:
        _link_tables(folder.path, manifest)
    names = [*present, *folder.names()]
    folder.delete(name for name in names if name not in kept and _OUR_FILES.fullmatch(name))
    if isinstance(folder, LocalFolder):
        for top in ("tables", "trades"):
            for parent, _, _ in os.walk(folder.path / top, topdown=False):
                with suppress(OSError):
                    os.rmdir(parent)
    return present


def _link_tables(root: Path, manifest: Manifest) -> None:
    """Give each table a fixed path, such as patches/, where the disk has symbolic links."""
    for table in TABLES.keys() - manifest.tables.keys():
        if (root / table).is_symlink() and os.readlink(root / table).startswith("tables/"):
            (root / table).unlink()
    for table in manifest.tables.keys() & TABLES.keys():
        link, target = root / table, os.path.dirname(manifest.tables[table][0].path)
        with suppress(OSError):
            if link.is_symlink():
                if os.readlink(link) == target:
                    continue
            elif link.exists():
                # A copy of the folder may hold the linked files in place of the link.
                if not all(re.fullmatch(r"part-\w+\.parquet", name) for name in os.listdir(link)):
                    continue
                shutil.rmtree(link)
            fresh = root / (PARTIAL + secrets.token_hex(6))
            fresh.symlink_to(target, target_is_directory=True)
            fresh.replace(link)
