"""Converts text in any encoding, and with any line ends, to UTF-8 lines that end in a newline."""

import codecs
import re
from collections.abc import Iterable, Iterator
from itertools import chain, islice, pairwise
from typing import NamedTuple

import numpy as np

from infoindex.errors import InputError
from infoindex.readers import code_pages
from infoindex.readers.options import Options
from infoindex.readers.source import Source, cached
from infoindex.support.messages import flag

_BYTE_ORDER_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",  # before UTF-16, whose mark it starts with
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8",
}
_FIRST_LINES, _FIRST_BYTES = 30, 1 << 21


class Chunk(NamedTuple):
    line: int  # the number of its first line, from 1
    data: bytes  # whole lines

    def lines(self) -> Iterator[tuple[int, str]]:
        return enumerate(self.data[:-1].decode().split("\n"), self.line)


def chunks(source: Source, options: Options) -> Iterator[Chunk]:
    """The file as UTF-8. Without a byte-order mark or an option, the first non-ASCII bytes decide the encoding."""
    encoding = _stated_encoding(source.head) or options.encoding
    raw = source.chunks()
    if encoding is not None and encoding != "utf-8":
        raw, encoding = _transcoded(raw, encoding), "utf-8"
    line = 1
    for data in _whole_lines(raw):
        if b"\0" in data:
            raise InputError(
                f"It is neither text nor a known format: line {_line_at(data, data.index(0), line):,} holds a zero "
                f"byte. Unpack it if it is an archive, save it as CSV or .npy, or give {flag('encoding', 'NAME')}."
            )
        if not data.isascii():
            encoding = encoding or _guess_encoding(data, source)
            data = _as_utf8(data, encoding, line)
        yield Chunk(line, data)
        line += count_lines(data)


def lines(source: Source, options: Options) -> Iterator[tuple[int, str]]:
    """The lines that are not blank, stripped, with their numbers."""
    for chunk in chunks(source, options):
        if not chunk.data.isspace():
            yield from ((number, text) for number, line in chunk.lines() if (text := line.strip()))


def whole(source: Source, options: Options) -> str:
    return "".join(chunk.data.decode() for chunk in chunks(source, options))


def from_line(text: Iterable[Chunk], line: int) -> Iterator[Chunk]:
    """The chunks without the lines before `line`."""
    for chunk in text:
        if chunk.line >= line:
            yield chunk
        elif rest := b"".join(chunk.data.split(b"\n", line - chunk.line)[line - chunk.line :]):
            yield Chunk(line, rest)


@cached
def first_chunks(source: Source, options: Options) -> list[Chunk]:
    """Enough of the file's start to recognise its format and its layout."""
    result, count, size = [], 0, 0
    for chunk in from_line(chunks(source, options), options.skip_lines + 1):
        result.append(chunk)
        count += len(list(islice(re.finditer(rb"(?m)^[^#\n]", chunk.data[:_FIRST_BYTES]), _FIRST_LINES)))
        size += len(chunk.data)
        if count >= _FIRST_LINES or (size > _FIRST_BYTES and count > 3) or size > 16 * _FIRST_BYTES:
            break
    return result


@cached
def first_lines(source: Source, options: Options) -> list[str]:
    """The first few lines that are not blank, stripped."""
    found = chain.from_iterable(re.finditer(rb"\S.*", chunk.data) for chunk in first_chunks(source, options))
    return [text for match, _ in zip(found, range(200), strict=False) if (text := match[0].decode().strip())]


def is_binary(source: Source) -> bool:
    return source.head.startswith(b"%PDF-") or (b"\0" in source.head and _stated_encoding(source.head) is None)


def count_lines(data: bytes) -> int:
    return int(np.count_nonzero(np.frombuffer(data, np.uint8) == 10))  # several times as fast as bytes.count


def _line_at(data: bytes, position: int, first: int) -> int:
    return first + data.count(b"\n", 0, position)


def _stated_encoding(head: bytes) -> str | None:
    """The encoding that a byte-order mark gives, or that the zero bytes of UTF-16 without a mark show."""
    for mark, encoding in _BYTE_ORDER_MARKS.items():
        if head.startswith(mark):
            return encoding
    even, odd = head[0:4096:2].count(0), head[1:4096:2].count(0)
    if max(even, odd) > max(len(head[:4096]) // 16, 8 * min(even, odd), 1):
        return "utf-16-le" if odd > even else "utf-16-be"
    return None


def _transcoded(raw: Iterable[bytes], encoding: str) -> Iterator[bytes]:
    decoder = codecs.getincrementaldecoder(encoding)()
    line = 1
    for data in chain(raw, [b""]):
        try:
            text = decoder.decode(data, final=not data)
            yield text.encode()
        except UnicodeError as error:
            before = data[: getattr(error, "start", 0)].decode(encoding, "ignore")
            raise _undecodable(encoding, line + before.count("\n")) from None
        line += text.count("\n")


def _whole_lines(raw: Iterable[bytes]) -> Iterator[bytes]:
    """Cuts at line ends, and turns each into a newline. A small file comes as one chunk."""
    held: list[bytes] = []
    after_return = False
    for data, following in pairwise(chain(filter(None, raw), [b""])):
        data, after_return = data.removeprefix(b"\n") if after_return else data, data.endswith(b"\r")
        if b"\r" in data:
            data = data.replace(b"\r\n", b"\n").replace(b"\r", b"\n")
        if not following:
            last = b"".join((*held, data)).removesuffix(b"\x1a")  # Ctrl-Z ends files from DOS
            if last:
                yield last if last.endswith(b"\n") else last + b"\n"
        elif end := data.rfind(b"\n") + 1:
            yield b"".join((*held, memoryview(data)[:end]))
            held = [data[end:]]
        else:
            held.append(data)


def _as_utf8(data: bytes, encoding: str, line: int) -> bytes:
    try:
        text = data.decode(encoding)
    except UnicodeDecodeError as error:
        raise _undecodable(encoding, _line_at(data, error.start, line)) from None
    return text.replace("\ufeff", "").encode()  # concatenated files have a byte-order mark where each one began


def _undecodable(encoding: str, line: int) -> InputError:
    return InputError(
        f"Line {line:,} is not valid {encoding}. Save the file as UTF-8, or name its encoding with "
        f"{flag('encoding', 'NAME')}."
    )


def _guess_encoding(data: bytes, source: Source) -> str:
    text = data.decode("utf-8", "replace")
    broken = text.count("\ufffd") - data.count("\ufffd".encode())
    if 2 * broken <= len(text) - len(text.encode("ascii", "ignore")):  # mostly valid UTF-8, so the rest is damage
        return "utf-8"
    encoding, example = code_pages.guess(data)
    source.note(
        f"The text is not UTF-8, and is read as {encoding}. If {example!r} is wrong, give {flag('encoding', 'NAME')}."
    )
    return encoding
