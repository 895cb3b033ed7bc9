"""A workbook's XML: writing cells, and changing elements while every other character stays.

A parser would rename prefixes and drop the declarations that look unused, which Excel takes for
damage. The XML must be well formed, and no element that is sought may hold another of its name.
"""

import codecs
import math
import re
from collections.abc import Callable, Iterator
from functools import cache
from typing import NamedTuple
from xml.sax.saxutils import escape

_ATTRIBUTE = re.compile(r"""\s+([^\s=/>]+)\s*=\s*("[^"]*"|'[^']*')""")
# Excel writes as _x000D_ what XML cannot hold, and so too the start of text that looks like that.
_UNWRITABLE = "\x00-\x08\x0b-\x1f\ufffe\uffff"
_NEEDS_CODE = re.compile(f"[{_UNWRITABLE}]|_(?=x[0-9A-Fa-f]{{4}}[_{_UNWRITABLE}])")
_CODE = re.compile("_x([0-9A-Fa-f]{4})_")


class Element(NamedTuple):
    prefix: str  # with its colon, if there is one
    name: str
    attributes: str = ""
    body: str = ""

    def __str__(self) -> str:
        tag = self.prefix + self.name
        return (
            f"<{tag}{self.attributes}>{self.body}</{tag}>"
            if self.body
            else f"<{tag}{self.attributes}/>"
        )

    def get(self, key: str) -> str:
        """Return an attribute's value as it is written, or nothing."""
        for name, value in _ATTRIBUTE.findall(self.attributes):
            if name == key:
                return str(value[1:-1])
        return ""

    def having(self, **values: object) -> "Element":
        """Return the element with these attributes, and without those that are None."""
        kept = _ATTRIBUTE.sub(lambda old: "" if old[1] in values else old[0], self.attributes)
        given = ((key, _quoted(value)) for key, value in values.items() if value is not None)
        return self._replace(attributes=kept + "".join(f" {key}={value}" for key, value in given))

    def holding(self, *contents: object) -> "Element":
        return self._replace(body="".join(map(str, contents)))

    def new(self, tag: str, /, **values: object) -> "Element":
        """Return an empty element in the same namespace."""
        return Element(self.prefix, tag).having(**values)


def decoded(content: bytes) -> str:
    """Return XML as text to be written in UTF-8, in which every "<" starts a tag."""
    declared = re.match(rb"<\?xml[^>]*encoding=.([\w-]+)", content)
    is_wide = content.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE))
    xml = content.decode("utf-16" if is_wide else declared[1].decode() if declared else "utf-8-sig")
    if start := re.match(r"<\?xml[^>]*encoding=.(?!(?i:utf-8))([\w-]+)", xml):
        xml = xml[: start.start(1)] + "UTF-8" + xml[start.end(1) :]
    return re.sub(r"(?s)<!(?:--.*?--|\[CDATA\[(.*?)\]\])>", lambda m: escape(m[1] or ""), xml)


def find(xml: str, name: str) -> Iterator[Element]:
    """Yield the elements whose name matches the pattern ``name``."""
    return map(_element, _pattern(name).finditer(xml))


def rewritten(xml: str, name: str, change: Callable[[Element], object]) -> str:
    """Put what ``change`` makes of each such element in its place."""
    return _pattern(name).sub(lambda match: str(change(_element(match))), xml)


def cell_xml(place: str, value: str | float | None, style: object = None, prefix: str = "") -> str:
    """Return a cell such as "B2", with every bit of a number, and with text that is no formula."""
    start, p = f'<{prefix}c r="{place}"' + (f' s="{style}"' if style else ""), prefix
    if value is None:
        return f"{start}/>"
    if isinstance(value, bool):
        return f'{start} t="b"><{p}v>{value:d}</{p}v></{p}c>'
    if not isinstance(value, str) and math.isfinite(value):
        return f"{start}><{p}v>{repr(value).removesuffix('.0')}</{p}v></{p}c>"
    text = f'<{p}t xml:space="preserve">{escape(with_codes(str(value)))}</{p}t>'
    return f'{start} t="inlineStr"><{p}is>{text}</{p}is></{p}c>'


def with_codes(text: str) -> str:
    """Return a cell's text as Excel stores it."""
    return _NEEDS_CODE.sub(lambda match: f"_x{ord(match[0]):04X}_", text)


def without_codes(text: str) -> str:
    if "_" not in text:
        return text
    # A character beyond the first 65,536 may come as two codes.
    units = _CODE.sub(lambda match: chr(int(match[1], 16)), text).encode("utf-16", "surrogatepass")
    return units.decode("utf-16", "replace")


@cache
def _pattern(name: str) -> re.Pattern[str]:
    return re.compile(
        rf"(?s)<(?P<prefix>(?:[\w.-]+:)?)(?P<name>{name})(?P<attributes>(?:{_ATTRIBUTE.pattern})*)\s*"
        r"(?:/>|>(?P<body>.*?)</(?P=prefix)(?P=name)\s*>)"
    )


def _element(match: re.Match[str]) -> Element:
    return Element(match["prefix"], match["name"], match["attributes"], match["body"] or "")


def _quoted(value: object) -> str:
    return '"' + escape(str(value), {'"': "&quot;"}) + '"'
