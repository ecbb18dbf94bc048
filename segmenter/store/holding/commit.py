"""Switching a result's manifest and its fixed paths, such as patches/, in one atomic step.

Between runs, each fixed path is a symbolic link to a folder with the table's files. During a
commit, these links, the manifest and the report all point through one more link, `now`. A single
rename of that link then changes them together.
"""

import errno
import os
import re
import secrets
import shutil
from collections.abc import Collection
from contextlib import suppress
from pathlib import Path

from segmenter.base.columns import STORED_TABLES
from segmenter.base.errors import listed
from segmenter.store.folders import PARTIAL, Folder, LocalFolder, sync_folder, write
from segmenter.store.manifest import MANIFEST, Manifest

_SWITCH = ".segmenter-switch"
_NO_LINKS = (errno.EPERM, errno.ENOTSUP, errno.ENOSYS, errno.EINVAL)
_COPY = re.compile(r"part-[\d_]+\.parquet")
_LITTER = re.compile(r"\.DS_Store|\._.*|Thumbs\.db|desktop\.ini")


def _targets(manifest: Manifest | None) -> dict[str, str]:
    if manifest is None:
        return {}
    return {
        table: manifest.folders.get(table, os.path.dirname(parts[0].path))
        for table, parts in manifest.tables.items()
        if table in STORED_TABLES
    }


def _point(link: Path, target: str) -> None:
    fresh = link.with_name(PARTIAL + secrets.token_hex(6))
    fresh.symlink_to(target)
    fresh.replace(link)


def has_links(folder: Folder) -> bool:
    if not isinstance(folder, LocalFolder) or os.name == "nt":
        return False
    probe = folder.path / (PARTIAL + secrets.token_hex(6))
    try:
        probe.symlink_to(MANIFEST)
    except OSError as error:
        if error.errno in _NO_LINKS:
            return False
        raise
    probe.unlink()
    return True


def switch(folder: LocalFolder, new: Manifest, content: bytes, dropped: Collection[str]) -> None:
    """Make `content` the manifest, point the links at its tables, and drop the named files."""
    root, stage = folder.path, folder.path / _SWITCH
    free = [t for t in STORED_TABLES if (root / t).is_symlink() or not (root / t).exists()]
    before = {t: os.readlink(root / t) for t in free if (root / t).is_symlink()}
    after = {t: target for t, target in _targets(new).items() if t in free}
    files = [name for name in (MANIFEST, *dropped) if (root / name).exists()]
    for side, links in {"old": before, "new": after}.items():
        (stage / side).mkdir(parents=True)
        for table, target in links.items():
            (stage / side / table).symlink_to(os.path.join("../..", target))
    for name in files:
        try:
            os.link(root / name, stage / "old" / name)
        except OSError:
            write(folder, f"{_SWITCH}/old/{name}", folder.read(name))
    write(folder, f"{_SWITCH}/new/{MANIFEST}", content)
    (stage / "now").symlink_to("old")
    folder.sync(f"{_SWITCH}/{side}/{MANIFEST}" for side in ("old", "new"))
    for name in dict.fromkeys([MANIFEST, *files, *before, *after]):
        _point(root / name, f"{_SWITCH}/now/{name}")
    sync_folder(root)
    _point(stage / "now", "new")
    sync_folder(stage)
    finish_switch(folder)


def finish_switch(folder: LocalFolder) -> None:
    """Finish a complete or interrupted `switch`, keeping the result that `now` points to."""
    root, stage = folder.path, folder.path / _SWITCH
    if not stage.exists():
        return
    for path in sorted(root.iterdir()):
        if path.is_symlink() and os.readlink(path).startswith(_SWITCH):
            shown = root / os.readlink(path)
            if shown.is_symlink():
                _point(path, os.readlink(shown).removeprefix("../../"))
            elif shown.exists():
                shown.replace(path)
            else:
                path.unlink()
    sync_folder(root)
    shutil.rmtree(stage)


def mend_links(folder: Folder, manifest: Manifest | None, can_link: bool) -> list[str]:
    """Restore table links that a zip or an upload has turned into copies, which would go stale.

    Returns a note for the user if any cannot be restored.
    """
    targets, present = _targets(manifest), set(folder.names())
    emptied = []
    for table in STORED_TABLES:
        link = Path(folder.location, table)
        is_link = isinstance(folder, LocalFolder) and link.is_symlink()
        is_free = is_link or table not in present or _clear_copy(folder, table)
        if can_link and is_free and table in targets:
            if not (is_link and os.readlink(link) == targets[table]):
                _point(link, targets[table])
        elif table in present and not is_link and table in targets:
            emptied.append(f"{table}/")
    if not emptied:
        return []
    why = "other files are in the way; move them" if can_link else "this store has no links"
    return [
        f"In the result, {listed(emptied, 3)} cannot be kept current, as {why}. Any stale copy of "
        "a table there was deleted: take the paths from `tables` in manifest.json."
    ]


def _clear_copy(folder: Folder, table: str) -> bool:
    """Delete a copied table that occupies its link's path, and return whether the path is free."""
    path = Path(folder.location, table)
    if isinstance(folder, LocalFolder) and path.is_file():
        # Some unzippers write a link as a file that holds its target.
        if re.fullmatch(rb"(tables|views)/\w+/\w+", folder.read(table, 0, 100)):
            path.unlink()
        return not path.exists()
    names = [name.removeprefix(f"{table}/") for name in folder.sizes(table)]
    others = [name for name in names if not (_COPY.fullmatch(name) or _LITTER.fullmatch(name))]
    folder.delete(f"{table}/{name}" for name in names if _COPY.fullmatch(name) or not others)
    if isinstance(folder, LocalFolder):
        with suppress(OSError):
            path.rmdir()
        return not path.exists()
    return not others
