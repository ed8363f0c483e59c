"""Getting the bytes of a path, a URL or a stream, unpacked and within the limit."""

import bz2
import gzip
import hashlib
import io
import lzma
import os
import re
import sys
import tarfile
import threading
import zipfile
import zlib
from collections.abc import Callable, Iterator
from concurrent.futures import Future, wait
from contextlib import contextmanager
from contextvars import ContextVar
from pathlib import Path
from typing import IO, Any, TypedDict

from bayes_rt.core.errors import InputError, without_secrets
from bayes_rt.data.limits import LIMITS, require_within
from bayes_rt.data.questions import which_sheet
from bayes_rt.data.read.tables import match

_MOST_SECONDS = 600
_HINT = "Keep only the rows and columns that you need."
_WORKBOOK_PARTS = {"[Content_Types].xml", "mimetype"}
_COMPRESSED: tuple[tuple[bytes, Callable], ...] = (
    (rb"\x1f\x8b", gzip.open),
    (rb"BZh\d1AY", bz2.open),
    (rb"\xfd7zXZ", lzma.open),
)
_DAMAGE = (EOFError, RuntimeError, lzma.LZMAError, tarfile.TarError, zipfile.BadZipFile, zlib.error)
_TABLE = re.compile(r"\.(csv|tsv|txt|xls[xmb]?|ods|parquet|jsonl?|ndjson)(\.gz)?$", re.I)
_ABOUT = re.compile(r"readme|licen[cs]e|metadata|dictionary|codebook", re.I)


class Input(TypedDict):
    """A file that was read, and the digest of its bytes."""

    source: str
    sha256: str


_inputs = ContextVar[list[Input] | None]("inputs", default=None)


@contextmanager
def inputs_read() -> Iterator[list[Input]]:
    """Yield a list that gains each file, URL or standard input that is read within the block."""
    inputs: list[Input] = []
    token = _inputs.set(inputs)
    try:
        yield inputs
    finally:
        _inputs.reset(token)


def fetch(source: Any) -> bytes:
    """Return the content of a source; a compressed file, or an archive of one, is unpacked."""
    with _explained(source):
        content = _content(source)
        if (inputs := _inputs.get()) is not None and not hasattr(source, "read"):
            read: Input = {
                "source": _name_of(source),
                "sha256": hashlib.sha256(content).hexdigest(),
            }
            inputs.extend([read] * (read not in inputs))
        return _unpack(content)


def _name_of(source: str | os.PathLike[str]) -> str:
    name = os.fspath(source)
    if name == "-" or "://" in name:
        return "standard input" if name == "-" else without_secrets(name)
    return os.path.abspath(os.path.expanduser(name))  # noqa: PTH100, PTH111


def table_in_archive(content: bytes, sheet: str | None) -> tuple[bytes, str | None, list[str]]:
    """Return the table among an archive's files, `sheet` unless it named that file, and a note."""
    with _explained("the archive"):
        if not (names := _members(content)):
            return content, sheet, []
        tables = [name for name in names if _TABLE.search(name) and not _ABOUT.search(name)]
        # Beside a CSV file, text and JSON describe it.
        tables = [x for x in tables if not x.lower().endswith((".txt", ".json"))] or tables
        if sheet in names or (sheet and len(tables) != 1):
            tables, sheet = [match(sheet, names, "file in the archive called")], None
        if len(tables) != 1:
            raise which_sheet("The archive holds several files.", tables or names)
        table = _unpack(_member(content, tables[0]))
    return table, sheet, [f"Read {tables[0]} from the archive."]


@contextmanager
def _explained(source: Any) -> Iterator[None]:
    try:
        yield
    except InputError:
        raise
    except FileNotFoundError:
        raise InputError(f"There is no file {source}.") from None
    except (OSError, ValueError) as error:
        reason = getattr(error, "strerror", None) or error
        raise InputError(f"Cannot read {source}: {reason}.") from None
    except _DAMAGE as error:
        raise InputError(f"Cannot unpack the file, which may be damaged: {error}.") from None


def _content(source: Any) -> bytes:
    if hasattr(source, "read"):
        return _limited(source)
    name = os.fspath(source)
    if name == "-":
        return _limited(sys.stdin.buffer)
    if name.lower().startswith(("http://", "https://")):
        return _download(name)
    path = Path(name).expanduser()
    require_within("bytes", path.stat().st_size, _HINT)
    with path.open("rb") as file:
        return _limited(file)


def _download(url: str) -> bytes:
    """A socket's own limit starts again with each byte, so a thread is waited for instead."""
    import http.client
    import urllib.request

    result: Future[bytes] = Future()

    def get() -> None:
        try:
            with urllib.request.urlopen(url, timeout=60) as response:
                promised = int(response.headers.get("Content-Length") or 0)
                require_within("bytes", promised, _HINT)
                content = _limited(response)
            if len(content) < promised:
                raise InputError(f"The download of {url} stopped early. Try again.")
            result.set_result(content)
        except http.client.HTTPException as error:
            result.set_exception(OSError(str(error)))
        except Exception as error:
            result.set_exception(error)

    # Python's own errors for these would quote the secret parts.
    if re.search(r"[^!-~]|^\w+://[^/?#]*@", url):
        raise InputError("A URL cannot hold a password, and its spaces and accents need % codes.")
    threading.Thread(target=get, daemon=True).start()
    if not wait([result], _MOST_SECONDS).done:
        raise InputError(f"{url} did not arrive in {_MOST_SECONDS} seconds. Download it first.")
    return result.result()


def _limited(stream: IO) -> bytes:
    parts, size = [], 0
    while part := stream.read(min(1 << 24, LIMITS["bytes"] + 1)):
        parts.append(part.encode() if isinstance(part, str) else part)
        size += len(part)
        require_within("bytes", size, _HINT)
    return b"".join(parts)


def _unpack(content: bytes) -> bytes:
    for start, opened in _COMPRESSED:
        if re.match(start, content):
            content = _limited(opened(io.BytesIO(content)))
    # Twice, for a workbook inside an archive: its own unpacked size counts too.
    for _ in range(2):
        if len(names := _members(content)) == 1:
            content = _member(content, names[0])
    return content


def _is_tar(content: bytes) -> bool:
    return content[257:265] in (b"ustar\x0000", b"ustar  \x00")


def _member(content: bytes, name: str) -> bytes:
    if _is_tar(content):
        with tarfile.open(fileobj=io.BytesIO(content)) as tar:
            return _limited(tar.extractfile(name) or io.BytesIO())
    with zipfile.ZipFile(io.BytesIO(content)) as archive, archive.open(name) as member:
        return _limited(member)


def _members(content: bytes) -> list[str]:
    """Return the files of a zip or a tar; none for a workbook, or for anything else."""
    if _is_tar(content):
        with tarfile.open(fileobj=io.BytesIO(content)) as tar:
            return [x.name for x in tar if x.isfile() and not Path(x.name).name.startswith("._")]
    if not content.startswith(b"PK\x03\x04"):
        return []
    archive = zipfile.ZipFile(io.BytesIO(content))
    require_within("bytes", sum(member.file_size for member in archive.infolist()), _HINT)
    names = [n for n in archive.namelist() if not n.endswith("/") and "__MACOSX" not in n]
    return [] if _WORKBOOK_PARTS & set(names) else names
