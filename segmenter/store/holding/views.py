"""Views: folders of symbolic links, with one link for each file of a table.

A table's files are spread over the folders of the runs that wrote them. A view gathers just the
files of the current result, so that `orders/` and the other fixed paths read as one table.
"""

import os
import re
from collections.abc import Collection
from contextlib import suppress
from pathlib import Path

from segmenter.base.columns import STORED_TABLES
from segmenter.store.folders import LocalFolder
from segmenter.store.manifest import Manifest

VIEWS = "views"
_LINK = re.compile(r"views/[0-9a-f]{12}/\w+/part-\d+\.parquet")


def choose_folders(
    manifest: Manifest, previous: Manifest | None, present: Collection[str]
) -> dict[str, str]:
    """For each public table, choose a folder that contains exactly the table's files.

    `present` has the paths of all stored files. If no existing folder qualifies, the table gets a
    folder of links (a view).
    """
    stored: dict[str, set[str]] = {}
    for path in present:
        stored.setdefault(os.path.dirname(path), set()).add(path)
    folders = {}
    for table in STORED_TABLES:
        if parts := manifest.tables.get(table):
            folder = os.path.dirname(parts[0].path)
            if stored[folder] != {part.path for part in parts}:
                folder = f"{VIEWS}/{manifest.generation}/{table}"
                if previous and previous.tables.get(table) == parts:
                    folder = previous.folders.get(table, folder)
            folders[table] = folder
    return folders


def _links_of(manifest: Manifest | None) -> dict[str, str]:
    """Map the path of each symbolic link in the result's views to its target."""
    return {
        f"{folder}/part-{number:05}.parquet": f"../../../{part.path}"
        for table, folder in (manifest.folders if manifest else {}).items()
        if manifest and folder.startswith(VIEWS)
        for number, part in enumerate(manifest.tables[table])
    }


def make_views(folder: LocalFolder, manifest: Manifest | None) -> None:
    """Create the symbolic links in a result's views.

    A link that a zip or an upload has turned into a copy is made a link again.
    """
    links = _links_of(manifest)
    wanting = [name for name in links if not (folder.path / name).is_symlink()]
    for name in wanting:
        link = folder.path / name
        link.parent.mkdir(parents=True, exist_ok=True)
        link.unlink(missing_ok=True)
        link.symlink_to(links[name])
    if wanting:
        folder.sync(wanting)


def clear_views(folder: LocalFolder, manifest: Manifest | None) -> None:
    """Delete the links under views/ that do not belong to the manifest's result."""
    links = _links_of(manifest)
    for parent, _, files in os.walk(folder.path / VIEWS, topdown=False):
        names = (Path(parent, file).relative_to(folder.path).as_posix() for file in files)
        folder.delete(name for name in names if _LINK.fullmatch(name) and name not in links)
        with suppress(OSError):
            os.rmdir(parent)
