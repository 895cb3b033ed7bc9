"""From a file's bytes to its lines: character encodings."""

import codecs
import io
import re
from typing import IO

from ot_shrink._command.tables.compression import unpacked
from ot_shrink._command.tables.table import Notes, Request, quoted

# Bounds the memory taken by a file with no line ends. It allows a million columns.
LONGEST_LINE = 2**24
_SAMPLE_BYTES = 2**18
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8-sig",
}
_LATIN_PAGES = ["cp1252", "cp1250", "cp1254", "cp1257"]
_OTHER_PAGES = ["cp1251", "cp1253", "cp1255", "cp1256", "cp874", "cp932", "gbk", "cp949", "cp950"]
# Python's "surrogateescape" turns each byte that is not UTF-8 into one of these code points.
_STRAY = "[\udc80-\udcff]"
# Proper UTF-8, and the five bytes that Windows-1252 leaves undefined.
_NOT_WESTERN = "[^\0-\x7f\udc80-\udcff]|[\udc81\udc8d\udc8f\udc90\udc9d]"
_STRAY_TO_WESTERN = {
    0xDC00 + byte: bytes([byte]).decode("cp1252", "ignore") or chr(byte) for byte in range(128, 256)
}


class TextSource:
    """A seekable file, possibly compressed, as text with its line ends as they are."""

    def __init__(self, file: IO[bytes], request: Request, notes: Notes) -> None:
        self._file, self._member, self._notes = file, request.sheet, notes
        self._size = file.seek(0, io.SEEK_END)
        sample = unpacked(file, self._member, notes).read(_SAMPLE_BYTES)
        if re.match(rb"PK\x03\x04|\x1f\x8b|PAR1[\0-\x08\x0e-\x1f]|(?s:.{257})ustar\0?[0 ]", sample):
            raise ValueError("what is packed in it is not plain text; unpack it first")
        marked = next((name for mark, name in _MARKS.items() if sample.startswith(mark)), None)
        self.encoding = marked or request.encoding or self._guess_encoding(sample, request.column)
        self._mends = request.encoding is None and self.encoding.startswith("utf-8")
        # Whether some of the text cannot be Western, so that there is no one code page for it.
        self._has_other = marked is not None
        self.rewind()

    def rewind(self) -> None:
        errors = "surrogateescape" if self._mends else "strict"
        binary = unpacked(self._file, self._member, self._notes)
        self._text = io.TextIOWrapper(binary, self.encoding, errors, newline="")
        self._returned = io.StringIO()

    def put_back(self, lines: str) -> None:
        """Have whole lines read again."""
        if lines:
            self._returned = io.StringIO(lines + self._returned.read(), newline="")

    @property
    def progress(self) -> float:
        return self._file.tell() / max(self._size, 1)

    def line(self) -> str:
        """Return the next line, which is empty at the end of the file."""
        return self.block(0)

    def block(self, size: int) -> str:
        """Return the next ``size`` characters and the rest of the line after them."""
        text = self._returned.read(size) + self._returned.readline()
        return text if len(text) >= max(size, 1) else text + self._decoded(size - len(text))

    def _decoded(self, size: int) -> str:
        try:
            text = self._text.read(size)
            rest = self._text.readline(LONGEST_LINE)
        except UnicodeError:
            raise ValueError(
                f"it is not valid {self.encoding} text; name its encoding with --encoding"
            ) from None
        if len(rest) == LONGEST_LINE:
            raise ValueError(f"a line is longer than the limit of {LONGEST_LINE:,} characters")
        text += rest
        return self._mended(text) if self._mends and not text.isascii() else text

    def _mended(self, text: str) -> str:
        """Read the bytes that are not UTF-8 as Western."""
        self._has_other = self._has_other or bool(re.search(_NOT_WESTERN, text))
        if stray := re.search(_STRAY, text):
            text = text.translate(_STRAY_TO_WESTERN)
            self._note_guess("cp1252", text, stray.start())
        if self._has_other and self._notes.guessed_encoding:
            self._notes.is_partial = True
        return text

    def _guess_encoding(self, sample: bytes, column: str) -> str:
        even, odd = sample[::2].count(0), sample[1::2].count(0)
        if max(even, odd) > len(sample) / 4 > 4 * min(even, odd):
            return "utf-16-be" if even > odd else "utf-16-le"
        if len(re.findall(rb"[\x01-\x08\x0e-\x19]", sample)) > len(sample) / 50 + 1:
            raise ValueError("it is not text, nor a table of a known format; save it as CSV")

        text = codecs.getincrementaldecoder("utf-8")("surrogateescape").decode(sample)
        high = len(re.findall(rb"[\x80-\xff]", sample))
        if len(re.findall(_STRAY, text)) <= high / 4:
            return "utf-8"
        words = re.findall(rb"[@-\xff]+", sample[: 2**16])
        words = [word for word in words if not word.isascii()]
        encoding = _code_page(sample, words, column)
        if encoding != "utf-8":
            self._note_guess(
                encoding, max(words, key=len, default=b"").decode(encoding, "replace"), 0
            )
        return encoding

    def _note_guess(self, encoding: str, text: str, position: int) -> None:
        before = re.split(r'[,;|"\t\r\n]', text[max(position - 20, 0) : position])[-1]
        after = re.split(r'[,;|"\t\r\n]', text[position : position + 20])[0]
        self._notes.guessed_encoding = encoding
        self._notes.add(
            "encoding",
            f"the text is not UTF-8, and was read as {encoding}; "
            f"if {quoted(before + after)} looks wrong, pass --encoding",
        )


def _code_page(sample: bytes, words: list[bytes], column: str) -> str:
    """Guess from the ``words`` that are not ASCII. "utf-8" leaves them to be mended as Western."""
    pages = _LATIN_PAGES + _OTHER_PAGES
    if not column.isascii():
        name = column.casefold()
        pages = [p for p in pages if name in sample.decode(p, "replace").casefold()] or pages
    # Latin words have an accent here and there; other scripts have whole runs of such bytes.
    joined = b" ".join(words)
    in_runs = sum(map(len, re.findall(rb"[\x80-\xff]{3,}", joined)))
    is_latin = in_runs <= len(re.findall(rb"[\x80-\xff]", joined)) / 3
    others = [page for page in pages if page in _OTHER_PAGES]
    if len(others) > 1 and not (is_latin and pages[0] in _LATIN_PAGES):
        from charset_normalizer import from_bytes

        if best := from_bytes(joined, cp_isolation=others, threshold=0.5).best():
            return best.encoding
    return "utf-8" if pages[0] == "cp1252" else pages[0]
