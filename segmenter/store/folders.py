"""A folder on a disk or an object store, whose files appear whole or not at all."""

import errno
import os
import secrets
import sys
import tempfile
from collections.abc import Iterable, Iterator, Mapping
from contextlib import AbstractContextManager, contextmanager, suppress
from pathlib import Path
from typing import IO, Any, Protocol

from segmenter.base.errors import InputError, about
from segmenter.base.remote import (
    StorageOptions,
    download,
    filesystem,
    is_url,
    is_web,
    options_for,
    reaching,
    without_file_scheme,
)

PARTIAL = ".segmenter-partial-"


class Folder(Protocol):
    location: str

    def read(self, name: str, start: int = 0, end: int | None = None) -> bytes: ...

    def writing(self, name: str) -> AbstractContextManager[IO[bytes]]: ...

    def stamp(self, name: str) -> str:
        """A stamp that changes whenever the file does, or an empty one if there is no file."""

    def names(self) -> list[str]:
        """The sorted names of the files and subfolders directly in the folder."""

    def sizes(self, subfolder: str) -> dict[str, int]:
        """The size in bytes of every file below a subfolder, keyed by its path in the folder."""

    def delete(self, names: Iterable[str]) -> None: ...

    def sync(self, names: Iterable[str]) -> None:
        """Flush the directories that lead to these files, so that they survive a power cut."""


def open_folder(location: str | os.PathLike[str], storage: StorageOptions | None = None) -> Folder:
    text = without_file_scheme(os.fspath(location))
    if not text:
        raise InputError("the output folder's name is empty. Give a path.")
    if is_web(text):
        raise InputError(
            f"{text}: a result cannot lie at a web address. Give a path or an s3:// URL."
        )
    return (
        RemoteFolder(text, options_for(text, storage or {})) if is_url(text) else LocalFolder(text)
    )


def write(folder: Folder, name: str, data: bytes) -> None:
    with folder.writing(name) as file:
        file.write(data)


class LocalFolder:
    def __init__(self, location: str) -> None:
        self.location = os.path.abspath(os.path.expanduser(location))
        self.path = Path(self.location)

    def read(self, name: str, start: int = 0, end: int | None = None) -> bytes:
        with (self.path / name).open("rb") as file:
            file.seek(start)
            return file.read(-1 if end is None else end - start)

    @contextmanager
    def writing(self, name: str) -> Iterator[IO[bytes]]:
        target = self.path / name
        # Create only subfolders, never the result folder itself. A worker that outlives a failed
        # run must not recreate a folder that the run has removed.
        for parent in reversed(Path(name).parents[:-1]):
            (self.path / parent).mkdir(exist_ok=True)
        partial = target.with_name(PARTIAL + secrets.token_hex(6))
        try:
            with partial.open("wb") as file:
                yield file
                file.flush()
                os.fsync(file.fileno())
            partial.replace(target)
        except OSError as error:
            if error.filename in (None, str(partial)):
                raise about(error, target) from None
            raise
        finally:
            with suppress(OSError):
                partial.unlink()

    def stamp(self, name: str) -> str:
        try:
            status = (self.path / name).stat()
        except FileNotFoundError:
            return ""
        return f"{status.st_ino}:{status.st_mtime_ns}:{status.st_size}"

    def names(self) -> list[str]:
        return sorted(os.listdir(self.path)) if self.path.exists() else []

    def sizes(self, subfolder: str) -> dict[str, int]:
        found = {}
        for parent, _, files in os.walk(self.path / subfolder):
            inner = Path(parent).relative_to(self.path).as_posix()
            for file in files:
                with suppress(FileNotFoundError):
                    found[f"{inner}/{file}"] = os.path.getsize(os.path.join(parent, file))
        return found

    def delete(self, names: Iterable[str]) -> None:
        for name in names:
            (self.path / name).unlink(missing_ok=True)

    def sync(self, names: Iterable[str]) -> None:
        for folder in sorted({Path(), *(up for name in names for up in Path(name).parents)}):
            sync_folder(self.path / folder)


def sync_folder(path: Path) -> None:
    if sys.platform == "win32":
        return
    import fcntl

    handle = os.open(path, os.O_RDONLY)
    try:
        os.fsync(handle)
        # On macOS, fsync only passes data to the drive. F_FULLFSYNC also flushes the drive's cache.
        if (full_sync := getattr(fcntl, "F_FULLFSYNC", None)) is not None:
            fcntl.fcntl(handle, full_sync)
    except OSError as error:
        # Some network filesystems cannot sync a directory, which is not an error.
        if error.errno not in (errno.EINVAL, errno.ENOTSUP, errno.ENOTTY):
            raise about(error, path) from None
    finally:
        os.close(handle)


class RemoteFolder:
    def __init__(self, location: str, options: Mapping[str, Any]) -> None:
        self.location, self._options = location.rstrip("/"), options
        self.store, self.path = filesystem(location, options)

    def __reduce__(self) -> tuple[Any, ...]:
        return RemoteFolder, (self.location, self._options)

    def read(self, name: str, start: int = 0, end: int | None = None) -> bytes:
        span = {} if end is None else {"start": start, "end": end}
        key = f"{self.path}/{name}"
        return bytes(download(self.location, lambda: self.store.cat_file(key, **span)))

    @contextmanager
    def writing(self, name: str) -> Iterator[IO[bytes]]:
        # The file is uploaded only once it is complete, so that a failure leaves nothing under its
        # name.
        with tempfile.TemporaryDirectory(prefix="segmenter-") as folder:
            # Keep the file's name, since the store derives the content type from its extension.
            local = Path(folder, Path(name).name)
            with local.open("wb") as file:
                yield file
            with reaching(self.location):
                self.store.put_file(str(local), f"{self.path}/{name}")

    def stamp(self, name: str) -> str:
        with suppress(FileNotFoundError), reaching(self.location):
            return str(self.store.ukey(f"{self.path}/{name}"))
        return ""

    def names(self) -> list[str]:
        try:
            with reaching(self.location):
                paths = self.store.ls(self.path, detail=False)
        except FileNotFoundError:
            return []
        return sorted(filter(None, (path.removeprefix(self.path).strip("/") for path in paths)))

    def sizes(self, subfolder: str) -> dict[str, int]:
        with reaching(self.location):
            found = self.store.find(f"{self.path}/{subfolder}", detail=True)
        return {key.removeprefix(f"{self.path}/"): info["size"] for key, info in found.items()}

    def delete(self, names: Iterable[str]) -> None:
        for name in names:
            with suppress(FileNotFoundError), reaching(self.location):
                self.store.rm_file(f"{self.path}/{name}")

    def sync(self, names: Iterable[str]) -> None:
        """Nothing need be done, since an object is durable once its upload has ended."""
