"""Open a file that may be gzipped or zipped, within a limit on its unpacked size."""

import gzip
import io
import zipfile
import zlib
from pathlib import PurePosixPath
from typing import IO

from exactrel.arithmetic.errors import InputError, shown, suggestion
from exactrel.formats.text import FilePath, read_bytes

MAX_UNPACKED_BYTES = 2**30
_DATA_SUFFIXES = (".csv", ".tsv", ".json", ".jsonl", ".ndjson", ".gz")


def _bounded(stream: IO[bytes] | gzip.GzipFile, path: FilePath) -> bytes:
    unpacked = io.BytesIO()
    while block := stream.read(2**22):
        if unpacked.tell() + len(block) > MAX_UNPACKED_BYTES:
            raise InputError(
                f"{path}: unpacked, it is over the limit of {MAX_UNPACKED_BYTES // 2**20:,} MiB"
            )
        unpacked.write(block)
    return unpacked.getvalue()


def _member(archive: zipfile.ZipFile, path: FilePath, wanted: str | None) -> str:
    names = [
        name
        for name in archive.namelist()
        if not name.endswith("/")
        and not any(p.startswith((".", "__MACOSX")) for p in PurePosixPath(name).parts)
    ]
    if wanted is not None:
        if wanted not in names:
            raise InputError(
                f"{path}: `member` {shown(wanted)} is not in it; {suggestion(wanted, names)}"
            )
        return wanted
    if "[Content_Types].xml" in names or "content.xml" in names:
        raise InputError(f"{path}: it is a spreadsheet; save it as CSV")
    names = [name for name in names if name.lower().endswith(_DATA_SUFFIXES)] or names
    if len(names) != 1:
        raise InputError(
            f"{path}: it holds {len(names)} files; name one with `member`: {suggestion('', names)}"
        )
    return names[0]


def read_unpacked(path: FilePath, member: str | None = None) -> bytes:
    data = read_bytes(path, MAX_UNPACKED_BYTES)
    try:
        if data.startswith((b"PK\x03\x04", b"PK\x05\x06")):
            with zipfile.ZipFile(io.BytesIO(data)) as archive:
                entry = archive.getinfo(_member(archive, path, member))
                # Other methods unpack a whole block at once, however large it turns out.
                if entry.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):
                    raise NotImplementedError("only ordinary (deflate) compression is read")
                with archive.open(entry) as stream:
                    data = _bounded(stream, path)
        if data.startswith(b"\x1f\x8b"):
            data = _bounded(gzip.GzipFile(fileobj=io.BytesIO(data)), path)
    except InputError:
        raise
    except (OSError, EOFError, ValueError, RuntimeError, zipfile.BadZipFile, zlib.error) as error:
        raise InputError(
            f"{path}: cannot unpack it ({error}); is it cut short or damaged?"
        ) from None
    return data
