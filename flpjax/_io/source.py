"""A file to be read: its format, its size limit, its text, and errors that point into it."""

import codecs
import contextlib
import dataclasses
import gzip
import io
import os
import re
import warnings
import zipfile
import zlib
from collections.abc import Generator, Iterator
from pathlib import Path
from typing import Any

StrPath = str | os.PathLike[str]

MAX_BYTES = 256 * 2**20
FORMATS = {
    "mps": (".mps", ".fmps"),
    "dimacs": (".min", ".dimacs", ".dmx"),
    "json": (".json",),
    "jsonl": (".jsonl", ".ndjson"),
    "npz": (".npz",),
    "csv": (".csv", ".tsv", ".txt"),
    "xlsx": (".xlsx", ".xlsm"),
}

_MARKS = (  # UTF-32 first, since its mark begins with that of UTF-16
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_UNDECODED = re.compile("[\udc80-\udcff]")
_CODE_PAGES = ("cp1252", "cp1250", "cp1251", "gbk", "cp932", "cp949")


class FileError(ValueError):
    """A fault in a file. The message gives its name, the line if there is one, and the cause."""

    def __init__(self, message: str, line: int | None = None) -> None:
        super().__init__(message)
        self.line = line


class FileWarning(UserWarning):
    """A part of a file was skipped, or read by a convention that its author may not share."""


def format_of(path: StrPath, format: str | None = None) -> str:
    """The format that was asked for, or else the one that the extension names."""
    if format is not None:
        if format not in FORMATS:
            raise ValueError(f"format: got {format!r}, expected one of {', '.join(FORMATS)}")
        return format
    suffix = Path(os.fspath(path).lower().removesuffix(".gz")).suffix
    for name, suffixes in FORMATS.items():
        if suffix in suffixes:
            return name
    if suffix in (".xls", ".ods", ".xlsb", ".numbers"):
        raise FileError(f"{path}: {suffix} workbooks are not supported; save it as .xlsx or .csv")
    known = ", ".join(suffixes[0] for suffixes in FORMATS.values())
    raise FileError(
        f"{path}: the extension names no known format; use one of {known}, or the format option"
    )


def excerpt(text: Any) -> str:
    """A piece of a file, quoted so that it is short and harmless on a terminal."""
    quoted = repr(text[:200] if isinstance(text, str) else text)
    return quoted if len(quoted) <= 60 else f"{quoted[:57]}..."


@dataclasses.dataclass(frozen=True)
class Source:
    """A path, and the user's choices of how to read it."""

    path: StrPath
    format: str | None = None
    encoding: str | None = None
    decimal: str | None = None
    sheet: str | None = None
    max_bytes: int = MAX_BYTES

    def __post_init__(self) -> None:
        if self.decimal not in (None, ".", ","):
            raise ValueError(f"decimal: got {self.decimal!r}, expected '.' or ','")
        try:
            "".encode(self.encoding or "utf-8")
        except LookupError:
            raise ValueError(
                f"encoding: got {self.encoding!r}, expected a name such as 'cp1252'"
            ) from None

    def error(self, cause: str, line: int | None = None) -> FileError:
        return FileError(f"{self._place(line)}: {cause}", line)

    def warn(self, cause: str, line: int | None = None) -> None:
        warnings.warn(f"{self._place(line)}: {cause}", FileWarning, stacklevel=2)

    def check_size(self, size: int, what: str, line: int | None = None) -> None:
        """Refuses `what` if it would take more than the limit, in bytes."""
        if size > self.max_bytes:
            raise self.error(
                f"{what} is too large: the limit is {self.max_bytes:,} bytes "
                "(max_bytes, or --max-bytes, raises it)",
                line,
            )

    @contextlib.contextmanager
    def archive(self, what: str) -> Iterator[zipfile.ZipFile]:
        """The file as a zip archive, which `what` should be."""
        with open(self.path, "rb") as stream:
            try:
                with zipfile.ZipFile(stream) as archive:
                    yield archive
            except (FileError, MemoryError, ImportError):
                raise
            except Exception as error:  # the parsers underneath promise no type of exception
                cause = excerpt(str(error))
                raise self.error(f"not {what}, or cut off or damaged ({cause})") from None

    def lines(
        self, *, comment: tuple[str, ...] = (), whole: bool = True
    ) -> Generator[str, None, None]:
        """The decoded lines, each ending in a line feed, save perhaps the last.

        Args:
            comment: What starts a comment line, in which undecodable bytes do no harm.
            whole: Whether the size limit is on the whole file, rather than on each line.
        """
        if whole and os.path.isfile(self.path):
            self._check_unpacked_size()
        number = size = 0
        with self._bytes() as stream:
            encoding = self._encoding(stream.peek(4)[:4])
            text = io.TextIOWrapper(stream, encoding, errors="surrogateescape")
            try:
                while line := text.readline(self.max_bytes + 1):
                    number += 1
                    size = size + len(line) if whole else len(line)
                    self.check_size(size, "the file" if whole else "the line", number)
                    if not line.isascii():
                        line = line.lstrip("\ufeff")  # files joined end to end have several
                        if _UNDECODED.search(line) and not line.lstrip().startswith(comment):
                            raise self.error(_undecodable(line, encoding), number)
                    yield line.removesuffix("\x1a")  # the end-of-file mark of DOS
            except UnicodeError:
                raise self.error(f"not valid {encoding} text, or cut off", number + 1) from None
            except (EOFError, zlib.error, gzip.BadGzipFile) as error:
                raise self.error(_bad_gzip(error), number + 1) from None

    def _place(self, line: int | None) -> str:
        sheet = f", sheet {excerpt(self.sheet)}" if self.sheet else ""
        position = f", {'row' if self.sheet else 'line'} {line}" if line else ""
        return f"{self.path}{sheet}{position}"

    @contextlib.contextmanager
    def _bytes(self) -> Iterator[Any]:
        with open(self.path, "rb") as stream:
            if stream.peek(2)[:2] != b"\x1f\x8b":
                yield stream
                return
            try:
                with gzip.open(stream) as unpacked:
                    yield unpacked
            except (EOFError, zlib.error, gzip.BadGzipFile) as error:
                raise self.error(_bad_gzip(error)) from None

    def _check_unpacked_size(self) -> None:
        self.check_size(os.path.getsize(self.path), "the file")
        with self._bytes() as stream:
            while isinstance(stream, gzip.GzipFile) and stream.read(2**20):
                self.check_size(stream.tell(), "the unpacked file")

    def _encoding(self, start: bytes) -> str:
        if start == b"PK\x03\x04" or start == b"\xd0\xcf\x11\xe0":
            raise self.error("this is a workbook or an archive, not text; check its extension")
        for mark, encoding in _MARKS:
            if start.startswith(mark):
                return encoding
        if self.encoding:
            return self.encoding
        pattern = "".join("x" if byte else "0" for byte in start)  # of UTF-16 without its mark
        return {"x0x0": "utf-16-le", "0x0x": "utf-16-be"}.get(pattern, "utf-8")


def _bad_gzip(error: Exception) -> str:
    return f"the gzip data are cut off or damaged ({error})"


def _undecodable(line: str, encoding: str) -> str:
    """Bytes do not say which code page they are in, so the user picks from the readings."""
    word = next(word for word in re.split(r"[\s,;\"]", line) if _UNDECODED.search(word))
    readings = []
    for page in _CODE_PAGES:
        with contextlib.suppress(UnicodeError):
            text = word.encode(encoding, "surrogateescape").decode(page)
            readings.append(f"{excerpt(text)} in {page}")
    hint = f" It reads as {', '.join(readings)}." if readings else ""
    return (
        f"the text is not valid {encoding}. Save it as UTF-8, or name its encoding "
        f"(--encoding cp1252, for example).{hint}"
    )
