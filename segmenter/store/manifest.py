"""manifest.json: what a result holds. Writing it is what makes a run's files the result."""

import json
from dataclasses import dataclass, field
from typing import Any

from pydantic import ValidationError

from segmenter.base.errors import InputError
from segmenter.config.validation import adapter
from segmenter.store.folders import Folder
from segmenter.tape.account import RowCounts
from segmenter.tape.findings import FileRecord

MANIFEST = "manifest.json"
FORMAT = "segmenter-result"
FORMAT_VERSION = 5
MOST_LISTED_INPUTS = 1000


@dataclass
class TableFile:
    """A Parquet file, which never changes. A large table has many, which are its *parts*."""

    path: str
    # For a part: the first and the last of its symbols.
    symbols: tuple[str, str] | None = None
    # The file's CRC-32. Format versions before 5 have neither this nor the later fields.
    checksum: int | None = None
    rows: int | None = None
    # For a part: the number of its group of symbols.
    group: int | None = None
    # For a settled part: the cut that it lies before, in days since 1970.
    cut: int | None = None
    # For a state, or for orders with their q: a digest of all that it was made from.
    key: str | None = None
    # For candidates: the last day that any of them is rated on, and the time by which silence
    # settles them all.
    last_day: int | None = None
    settles_at: int | None = None


TableFiles = dict[str, list[TableFile]]


def paths_of(tables: TableFiles) -> list[str]:
    return [file.path for files in tables.values() for file in files]


@dataclass
class RunFacts:
    files_parsed: int
    files_reused: int
    symbols_segmented: int
    symbols_reused: int
    changes: dict[str, int]
    order_changes: dict[str, int] = field(default_factory=dict)
    # Whether the run before had orders to compare with.
    compared: bool = False

    @property
    def files(self) -> int:
        return self.files_parsed + self.files_reused


@dataclass(kw_only=True)
class Manifest:
    format: str = FORMAT
    format_version: int = FORMAT_VERSION
    program_version: str
    created: str
    generation: str = ""
    parameters: dict[str, Any]
    clock: str
    rows: RowCounts
    notes: list[str]
    run: RunFacts
    tables: TableFiles
    # By table, the folder that its link leads to. In earlier formats that is the one of its files.
    folders: dict[str, str] = field(default_factory=dict)
    # The tables that the changes are counted from.
    compared_with: TableFiles = field(default_factory=dict)
    reading_digest: str
    # Every file that is kept, with its size, to tell it from debris and to notice damage.
    files: dict[str, int]
    pieces: list[str] = field(default_factory=list)
    # A copy of the table `inputs`, where that is short. Format version 1 has only this.
    inputs: list[FileRecord] | None

    def needed(self) -> list[str]:
        """The paths of the result's own files. The rest of `files` is what is left of the result
        before.
        """
        pieces = self.pieces or [record.piece for record in self.inputs or [] if record.piece]
        return paths_of(self.tables) + pieces


def is_ours(folder: Folder) -> bool:
    try:
        return bool(json.loads(folder.read(MANIFEST))["format"] == FORMAT)
    except (OSError, ValueError, KeyError, TypeError):
        return False


def read_manifest(folder: Folder) -> Manifest | None:
    place = f"{folder.location}/{MANIFEST}"
    try:
        content = json.loads(folder.read(MANIFEST))
        version = content["format_version"]
        if version > FORMAT_VERSION:
            raise InputError(
                f"{place}: the result has format version {version}, which is newer than version "
                f"{FORMAT_VERSION}, the last that this segmenter reads. Upgrade segmenter."
            )
        manifest: Manifest = adapter(Manifest).validate_python(content)
    except (FileNotFoundError, NotADirectoryError):
        return None
    except (json.JSONDecodeError, UnicodeError, ValidationError, KeyError, TypeError):
        raise InputError(
            f"{place}: this is not a segmenter manifest, or it is damaged. If the folder holds "
            "a result, delete the manifest and run again to rebuild it."
        ) from None
    return manifest


def as_json(manifest: Manifest) -> bytes:
    return adapter(Manifest).dump_json(manifest, indent=1)
