"""Locking a result folder for one run, committing to it, and deleting leftover files."""

import os
import re
import secrets
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field

from segmenter.base.errors import InputError, SegmenterError, listed
from segmenter.store.folders import PARTIAL, Folder, LocalFolder, write
from segmenter.store.holding.commit import finish_switch, has_links, mend_links, switch
from segmenter.store.holding.lease import LOCK
from segmenter.store.holding.lock import locked
from segmenter.store.holding.views import choose_folders, clear_views, make_views
from segmenter.store.manifest import (
    MANIFEST,
    Manifest,
    TableFiles,
    as_json,
    is_ours,
    paths_of,
    read_manifest,
)
from segmenter.store.stored import Stored
from segmenter.tape.files.sources.source import RESULT_MARKER

REPORT = "report.html"
# The prefix of a marker file, followed by a run's id (its generation). The marker exists until that
# run's changes have been reported to the user.
_UNREPORTED = ".segmenter-unreported-"
_COMPARED = ("symbols", "patches", "orders")
HARMLESS = re.compile(r"\.segmenter.*|\.DS_Store|\.gitkeep|\.gitignore|lost\+found")
# The files that segmenter writes. Clean-up deletes only paths that match this pattern.
_OUR_FILES = re.compile(
    r"tables/[0-9a-f]{12}/\w+/part-\w+\.parquet|trades/[0-9a-f]{16}\.chunks"
    rf"|(.*/)?({re.escape(PARTIAL)}|{re.escape(_UNREPORTED)})[0-9a-f]+"
)


@dataclass
class Claim:
    """A locked result folder, with what it contains from earlier runs."""

    folder: Folder
    check_hold: Callable[[], None]
    can_link: bool
    previous: Manifest | None
    # The previous result, if all its files are there.
    earlier: Stored | None = None
    is_reported: bool = True
    # The tables that changes are reported against: those of the last run that finished reporting.
    baseline: TableFiles = field(default_factory=dict)
    notes: list[str] = field(default_factory=list)
    generation: str = field(default_factory=lambda: secrets.token_hex(6))

    def commit(self, manifest: Manifest, keep_report: bool) -> None:
        folder, present = self.folder, _stored_sizes(self.folder)
        if lost := [path for path in manifest.needed() if path not in present]:
            raise SegmenterError(
                f"{folder.location}: {listed(lost, 1)} was written but is not there. "
                "Put --out where this machine and every worker see the same files."
            )
        # Keep the previous result's files for one more run, as someone may still be reading them.
        # Its checkpoints can go, since readers never use them.
        kept = {*manifest.needed(), *paths_of(self.baseline)}
        if self.previous:
            states = {state.path for state in self.previous.tables.get("checkpoints", [])}
            kept.update(set(self.previous.needed()) - states)
        sizes = present | (self.previous.files if self.previous else {})
        manifest.files = {path: sizes[path] for path in sorted(kept & present.keys())}
        write(folder, _UNREPORTED + self.generation, b"")
        folder.sync(manifest.files.keys() - (self.previous.files if self.previous else {}))
        self.check_hold()
        dropped = [] if keep_report else [REPORT]
        if self.can_link and isinstance(folder, LocalFolder):
            manifest.folders = choose_folders(manifest, self.previous, present)
            make_views(folder, manifest)
            switch(folder, manifest, as_json(manifest), dropped)
        else:
            folder.delete(dropped)
            write(folder, MANIFEST, as_json(manifest))


def mark_reported(stored: Stored) -> None:
    """Record that the user has been told of the run's changes.

    This is a run's very last step. Without it, the next run reports its changes against the same
    earlier result as this one did.
    """
    stored.folder.delete([_UNREPORTED + stored.manifest.generation])


def _stored_sizes(folder: Folder) -> dict[str, int]:
    return folder.sizes("tables") | folder.sizes("trades")


@contextmanager
def claim(folder: Folder) -> Iterator[Claim]:
    """Lock the folder for a run. However the run ends, it leaves a complete result or none."""
    created = _prepare(folder)
    with locked(folder) as check_hold:
        previous, present = _sweep(folder)
        held = Claim(folder, check_hold, has_links(folder), previous)
        if held.can_link and isinstance(folder, LocalFolder):
            make_views(folder, previous)
        held.notes += mend_links(folder, previous, held.can_link)
        if previous is not None:
            _take_stock(held, previous, present)
        try:
            yield held
        finally:
            # What cannot be cleared now is cleared by the next run.
            with suppress(OSError, SegmenterError):
                check_hold()
                if _sweep(folder)[0] is None:
                    folder.delete(
                        [RESULT_MARKER, *([LOCK] if isinstance(folder, LocalFolder) else [])]
                    )
                    if created:
                        os.rmdir(folder.location)


def _take_stock(held: Claim, previous: Manifest, present: dict[str, int]) -> None:
    def are_whole(paths: list[str]) -> bool:
        return all(present.get(path, -1) == previous.files.get(path) for path in paths)

    if are_whole(previous.needed()):
        held.earlier = Stored(held.folder, previous)
    held.is_reported = _UNREPORTED + previous.generation not in held.folder.names()
    tables = previous.tables if held.is_reported else previous.compared_with
    baseline = {name: tables[name] for name in _COMPARED if name in tables}
    if are_whole(paths_of(baseline)):
        held.baseline = baseline
    else:
        held.notes.append(
            "The earlier result's tables are gone or damaged, so every order and patch counts "
            "as new."
        )


def _prepare(folder: Folder) -> bool:
    """Mark the folder as a segmenter result, and return whether it had to be created.

    Raises InputError if the folder has other files and no result.
    """
    created = isinstance(folder, LocalFolder) and not folder.path.exists()
    try:
        names = folder.names()
        if RESULT_MARKER not in names:
            foreign = [name for name in names if not _is_harmless(folder, name)]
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


def _is_harmless(folder: Folder, name: str) -> bool:
    """Whether an entry in a folder with no result marker can be ignored.

    Our own table and trade files can, since a cluster's task may still write them after its run has
    failed and cleared the folder.
    """
    if name in ("tables", "trades") and not os.path.isfile(os.path.join(folder.location, name)):
        return all(map(_OUR_FILES.fullmatch, folder.sizes(name)))
    return HARMLESS.fullmatch(name) is not None


def _sweep(folder: Folder) -> tuple[Manifest | None, dict[str, int]]:
    """Delete segmenter's files that the manifest does not list.

    Returns the manifest, and the sizes of the table and trade files found before the deletion.
    """
    if isinstance(folder, LocalFolder):
        finish_switch(folder)
    manifest, present = read_manifest(folder), _stored_sizes(folder)
    kept = {*manifest.files, _UNREPORTED + manifest.generation} if manifest else set()
    debris = [n for n in (*present, *folder.names()) if n not in kept and _OUR_FILES.fullmatch(n)]
    if debris:
        # The folder is synced before anything is deleted. After a power cut, an older manifest
        # could otherwise be back without its files.
        folder.sync([])
        folder.delete(debris)
    if isinstance(folder, LocalFolder):
        clear_views(folder, manifest)
        for top in ("tables", "trades"):
            for parent, _, files in os.walk(folder.path / top, topdown=False):
                if not files:
                    with suppress(OSError):
                        os.rmdir(parent)
    return manifest, present
