"""From a file's bytes to UTF-8. A byte-order mark (BOM) is believed; a legacy code page is never guessed."""

from __future__ import annotations

import codecs
import re

from fstlm.runtime.errors import EncodingError, FstlmError, error_at, quoted
from fstlm.runtime.output.signatures import OPENFST, ZIP
from fstlm.runtime.progress import warn

_BOMS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_FST_USES = "'train ngram' and --slot take one such file, by its name and not compressed"
_BINARY_KINDS = {ZIP: "a model or another zip file", OPENFST: "an OpenFst file"}


class Transcoder:
    """Turns one file into UTF-8. Its first chunk decides how."""

    def __init__(self, name: str, given: str | None) -> None:
        self._name, self._given, self._encoding = name, given, ""
        self._unchecked = False  # whether the file may yet turn out to be UTF-8, against the user's word
        self._has_bom = False  # whether it opens with a byte-order mark
        self._at_line_start = True

    def to_utf8(self, chunk: bytes, line: int) -> bytes:
        """`line` is the one that the chunk starts in. An empty chunk ends the file."""
        if not self._encoding:
            if kind := _BINARY_KINDS.get(chunk[:4]):
                cure = _FST_USES if chunk.startswith(OPENFST) else "see the command's --help"
                raise error_at(self._name, None, f"is {kind}, which does not go here; {cure}")
            self._encoding = _encoding_of(chunk, self._given)
            self._has_bom = chunk.startswith(tuple(bom for bom, _ in _BOMS))
            self._decoder = codecs.getincrementaldecoder(self._encoding)()
            self._unchecked = not codecs.lookup(self._encoding).name.startswith("utf")
        try:
            data = self._decoder.decode(chunk, final=not chunk).encode()
        except UnicodeError as error:
            raise EncodingError(*self._undecodable(line, error).args) from None
        if self._unchecked and not chunk.isascii():
            self._unchecked = False
            if _is_utf8(chunk):
                warn(
                    f"{self._name} looks like UTF-8, but --encoding has it read as {self._encoding}; check its accents"
                )
        return self._without_boms(data) if self._has_bom else data

    def _without_boms(self, data: bytes) -> bytes:
        """Joining files leaves a BOM at the start of a line. Anywhere else U+FEFF may be part of a symbol."""
        opens_line = self._at_line_start
        if codecs.BOM_UTF8 in data:
            data = re.sub(rb"([\r\n]%s)(?:\xef\xbb\xbf)+" % (b"|^" if opens_line else b""), rb"\1", data)
        self._at_line_start = data.endswith((b"\n", b"\r")) if data else opens_line
        return data

    def _undecodable(self, line: int, error: UnicodeError) -> FstlmError:
        name, encoding = self._name, self._encoding
        if not isinstance(error, UnicodeDecodeError):
            return error_at(name, line, f"is not {encoding} text; give its encoding with --encoding")
        line += len(re.findall("\r\n|\r|\n", error.object[: error.start].decode(encoding, "replace")))
        if encoding == "utf-8" and b"\0" in error.object:
            return error_at(name, line, "holds binary data, not text")
        cure = "give its encoding with --encoding, such as cp1252"
        return error_at(name, line, f"byte 0x{error.object[error.start]:02x} is not {encoding} text; {cure}")


def _is_utf8(chunk: bytes) -> bool:
    try:
        return not codecs.getincrementaldecoder("utf-8")().decode(chunk).isascii()
    except UnicodeError:
        return False


def _encoding_of(head: bytes, given: str | None) -> str:
    """A byte-order mark decides; then the user; then the zero bytes that UTF-16 has in every other place."""
    for bom, encoding in _BOMS:
        if head.startswith(bom):
            return encoding
    if given is not None:
        try:
            "a".encode(given)
        except (LookupError, ValueError):
            raise FstlmError(f"--encoding {quoted(given)} is not known; try cp1252 or latin-1") from None
        return given
    even, odd = head[0:400:2], head[1:400:2]
    for high, low, encoding in ((odd, even, "utf-16-le"), (even, odd, "utf-16-be")):
        if 2 * high.count(0) > len(high) and not re.search(rb"[\x00-\x08]", low):
            return encoding
    return "utf-8"
