"""manifest.json, which describes a result. Writing it is what commits a run's files."""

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
    # For one file of a large table: its first and last symbol.
    symbols: tuple[str, str] | None = None
    # The file's CRC-32. Format versions before 5 have neither this nor the later fields.
    checksum: int | None = None
    rows: int | None = None
    # For one file of a large table: the number of the group of symbols that wrote it.
    group: int | None = None
    # For a file of final rows or a checkpoint: the day before which it is final, in days since
    # 1970.
    cut: int | None = None
    # For a checkpoint or a file of rated orders: a digest of everything that it was computed from.
    key: str | None = None
    # For a file of candidates: the latest `rated_on` day, and the time by which all are settled if
    # their symbols do not trade again. In days and in nanoseconds since 1970.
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
    # Whether there was an earlier result with orders to compare this run's with.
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
    # For each table, the folder that its fixed path links to. Earlier format versions lack this,
    # and link to the folder of the table's files.
    folders: dict[str, str] = field(default_factory=dict)
    # The files of the earlier result that this run's changes are reported against.
    compared_with: TableFiles = field(default_factory=dict)
    reading_digest: str
    # The size in bytes of every file to keep. Unlisted files are leftovers, and a wrong size means
    # damage.
    files: dict[str, int]
    pieces: list[str] = field(default_factory=list)
    # A copy of the table `inputs`, or None above MOST_LISTED_INPUTS files. Format version 1 has
    # only this copy.
    inputs: list[FileRecord] | None

    def needed(self) -> list[str]:
        """The paths of the files that make up this result.

        The other entries of `files` belong to earlier results.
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
