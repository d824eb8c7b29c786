"""From a text file as it is stored to plain UTF-8, which the parser reads."""

import bz2
import codecs
import gzip
import io
import lzma
import re
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import BinaryIO

from ...errors import DataError
from .notes import Notes

# Tables of real data shrink 3 to 30 times. A small file may expand without regard to its ratio.
MOST_EXPANSION = 200
ALWAYS_ALLOWED = 100_000_000

_BLOCK = 1 << 18
_UNPACKERS: dict[bytes, Callable[[BinaryIO], io.BufferedIOBase]] = {
    b"\x1f\x8b": lambda packed: gzip.GzipFile(fileobj=packed),
    rb"BZh\d(1AY&SY|\x17rE8P)": bz2.BZ2File,
    b"\xfd7zXZ|\x5d\0\0": lzma.LZMAFile,
}
_BYTE_ORDER_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
WINDOWS_1252 = (
    "It is not UTF-8, and was read as Windows-1252; if letters look wrong, give encoding=."
)


@dataclass(frozen=True)
class Text:
    """UTF-8 text. It stays on the disk unless it had to be unpacked or converted."""

    content: Path | bytes

    @property
    def size(self) -> int:
        """The length in bytes."""
        return self.content.stat().st_size if isinstance(self.content, Path) else len(self.content)

    def open(self) -> BinaryIO:
        """Open the text at its start."""
        if isinstance(self.content, Path):
            return self.content.open("rb")
        return io.BytesIO(self.content)

    def read(self, size: int = -1) -> bytes:
        """Give the first bytes, or all."""
        with self.open() as stream:
            return stream.read(size)

    def blocks(self, start: int = 0) -> Iterator[bytes]:
        """Give the text in pieces that hold whole lines."""
        with self.open() as stream:
            stream.seek(start)
            while block := stream.read(_BLOCK):
                yield block + stream.readline()

    def unfinished_line(self) -> str:
        """Give what follows the last line end."""
        with self.open() as stream:
            stream.seek(max(0, stream.seek(0, io.SEEK_END) - _BLOCK))
            return stream.read().rpartition(b"\n")[2].decode(errors="ignore")

    def holds(self, *words: str) -> bool:
        """Tell whether any of some words occurs."""
        wanted = [word.encode() for word in words]
        # One byte is found, or ruled out, much more quickly than several.
        return any(x[-1:] in block and x in block for block in self.blocks() for x in wanted)


def check_expansion(packed: int, size: int) -> None:
    """Refuse compressed data that would fill the memory."""
    if size > max(ALWAYS_ALLOWED, MOST_EXPANSION * packed):
        raise DataError(
            f"The file expands to more than {ALWAYS_ALLOWED // 10**6} MB and more than "
            f"{MOST_EXPANSION} times its size, which is the limit for a compressed file. If you "
            "trust it, unpack it or save it as a plain CSV file, and read that."
        )


def plain_text(file: Path, encoding: str | None, notes: Notes) -> Text:
    """Unpack and convert a file as far as it needs. Its content decides, and not its name."""
    text = unpacked(file)
    start = text.read(2000)
    encoding = encoding or wide_encoding(start)
    controls = re.findall(rb"[\0\x02-\x08\x0e-\x19]", start.rstrip(b"\0"))
    if encoding is None and len(controls) > max(2, len(start) / 25):
        raise DataError(f"{file.name} cannot be read as a text file: it holds binary data.")
    old_line_ends = re.search(rb"\r[^\n]", start)
    if encoding in (None, "utf-8") and not old_line_ends and all(map(_is_plain, text.blocks())):
        return text
    decoded = _decoded(text.read(), encoding, notes).rstrip("\x1a\0")
    if "\0" in decoded:
        notes.add("It holds null bytes, which were left out. Check that it is not damaged.")
    return Text(re.sub(r"\r+\n|\r", "\n", decoded.replace("\0", "")).encode())


def unpacked(file: Path) -> Text:
    """Undo any compression of a single file."""
    with file.open("rb") as packed:
        start = packed.read(10)
        unpack = next((x for magic, x in _UNPACKERS.items() if re.match(magic, start)), None)
        if unpack is None:
            return Text(file)
        packed.seek(0)
        content = io.BytesIO()
        with unpack(packed) as stream:
            while block := stream.read(_BLOCK):
                content.write(block)
                check_expansion(packed.tell(), content.tell())
    return Text(content.getvalue())


def wide_encoding(start: bytes) -> str | None:
    """Recognise UTF-16 and UTF-32 by their mark, or UTF-16 by a zero in every other byte."""
    for mark, name in _BYTE_ORDER_MARKS.items():
        if start.startswith(mark):
            return name
    even = start[::2].count(0)
    odd = start[1::2].count(0)
    if abs(even - odd) > len(start) / 8:
        return "utf-16-be" if even > odd else "utf-16-le"
    return None


def _is_plain(block: bytes) -> bool:
    if b"\0" in block or block.endswith(b"\x1a"):
        return False
    try:
        return block.isascii() or bool(block.decode())
    except UnicodeError:
        return False


def _decoded(data: bytes, encoding: str | None, notes: Notes) -> str:
    try:
        return data.decode(encoding or "utf-8")
    except (UnicodeError, LookupError) as error:
        if encoding:
            raise DataError(
                f"The file cannot be read with encoding={encoding!r}: {error}."
            ) from None
    notes.add(WINDOWS_1252)
    return data.removeprefix(codecs.BOM_UTF8).decode("cp1252", "backslashreplace")
