"""Writing a table's new columns into a copy of the workbook that it came from.

Libraries that load a workbook and save it again lose its charts, its formulas' results and much
else. So only the new cells are written, and the few parts that must know of them.
"""

import re
import zipfile
import zlib
from collections.abc import Iterable, Iterator
from pathlib import Path
from xml.sax.saxutils import escape

from openpyxl.packaging.relationship import get_dependents, get_rels_path
from openpyxl.utils import absolute_coordinate, column_index_from_string, get_column_letter
from openpyxl.worksheet.cell_range import CellRange
from openpyxl.xml.constants import ARC_CONTENT_TYPES, XLSM, XLSX, XLTM, XLTX

from ot_shrink._command.tables.cells import SHEET_CELL
from ot_shrink._command.tables.markup import Element, cell_xml, decoded, find, rewritten, with_codes
from ot_shrink._command.tables.table import Table, quoted
from ot_shrink._command.tables.workbook_writer import check_fits_sheet, column_width
from ot_shrink._command.tables.xlsx_sheets import XlsxOrigin

Value = str | float | None


class _Package:
    """The parts of a workbook, as text, with the changes made so far."""

    def __init__(self, archive: zipfile.ZipFile) -> None:
        self.archive = archive
        self.names = list(dict.fromkeys(archive.namelist()))
        self._changed: dict[str, str] = {}

    def __getitem__(self, name: str) -> str:
        return self._changed.get(name) or decoded(self.archive.read(name))

    def __setitem__(self, name: str, xml: str) -> None:
        self._changed[name] = xml

    def related(self, name: str, kind: str) -> list[str]:
        if (links := get_rels_path(name)) not in self.names:
            return []
        return [r.target for r in get_dependents(self.archive, links) if r.Type.endswith(kind)]

    def remove(self, owner: str, stem: str) -> bool:
        """Remove the parts so named and the links from ``owner``, and tell if there were any."""
        pattern = re.compile(f"(^|/){stem}[^/]*$")
        gone = list(filter(pattern.search, self.names))
        self.names = [name for name in self.names if name not in gone]
        for part in (ARC_CONTENT_TYPES, get_rels_path(owner)) if gone else ():
            self[part] = rewritten(
                self[part],
                "Override|Relationship",
                lambda e: "" if pattern.search(e.get("PartName") or e.get("Target")) else e,
            )
        return bool(gone)

    def save(self, path: Path) -> None:
        with zipfile.ZipFile(path, "w") as copy:
            for name in self.names:
                entry = zipfile.ZipInfo(name, self.archive.getinfo(name).date_time)
                content = self._changed.get(name) or self.archive.read(name)
                copy.writestr(entry, content, zipfile.ZIP_DEFLATED)


def edit_workbook(table: Table, path: Path) -> None:
    origin = table.origin
    assert isinstance(origin, XlsxOrigin)
    try:
        with zipfile.ZipFile(origin.file) as archive:
            package = _Package(archive)
            _Edit(package, table, origin).apply()
            package.save(path)
    except (zipfile.BadZipFile, zlib.error, LookupError) as error:
        raise ValueError(
            f"the workbook has a damaged part ({error}); write .csv instead"
        ) from error


class _Edit:
    def __init__(self, package: _Package, table: Table, origin: XlsxOrigin) -> None:
        self.package, self.origin, self.notes = package, origin, table.notes
        self.xml = package[origin.sheet_part]
        fresh = [i for i, field in enumerate(table.schema) if field.type != SHEET_CELL]
        # By row: the values of the columns that are replaced, and then of those that are added.
        self.values: dict[int, Iterable[Value]] = {origin.header: [table.names[i] for i in fresh]}
        for chunk in table.chunks():
            rows = zip(*(chunk.columns[i].to_pylist() for i in fresh), strict=True)
            self.values.update(zip(chunk.lines.tolist(), rows, strict=True))

        self.names = table.names[len(origin.columns) :]
        self.top, self.bottom = origin.header, max(self.values)
        merged = filter(self._meets_rows, map(_range, find(self.xml, "mergeCell")))
        first = max([origin.free_column, *(area.max_col + 1 for area in merged)])
        self.added = range(first, first + len(self.names))
        check_fits_sheet(0, self.added.stop - 1)
        self.replaced = [origin.columns[i] for i in fresh if i < len(origin.columns)]

    def apply(self) -> None:
        package, origin = self.package, self.origin
        self.xml = rewritten(self.xml, "sheetData", lambda data: data.holding(*self._rows(data)))
        if self.added:
            self._show_new_columns()
            self.xml = rewritten(self.xml, "dimension", self._widened_dimension)
            self.xml = rewritten(self.xml, "autoFilter", self._widened_filter)
            for part in package.related(origin.sheet_part, "/table"):
                package[part] = rewritten(package[part], "table", self._widened_table)
        if self.replaced:
            self._ask_for_recalculation()
        package[origin.sheet_part] = self.xml

        # Excel opens a file called .xlsx only if it says that it is no template and has no macros.
        for kind in (XLSM, XLTM, XLTX):
            package[ARC_CONTENT_TYPES] = package[ARC_CONTENT_TYPES].replace(kind, XLSX)
        if package.remove(origin.book_part, "vbaProject"):
            self.notes.add("macros", "left out the workbook's macros, which .xlsx cannot hold")
        if any(name.startswith("_xmlsignatures/") for name in package.names):
            self.notes.add("signed", "the workbook's digital signature no longer holds")

    def _rows(self, data: Element) -> Iterator[Element]:
        number = 0
        for row in find(data.body, "row"):
            number = int(float(row.get("r") or number + 1))
            yield self._filled(row, number) if number in self.values else row

    def _filled(self, row: Element, number: int) -> Element:
        cells, column = {}, 0
        for cell in find(row.body, "c"):
            # A cell that does not say where it is follows the one before, which may change.
            if place := cell.get("r"):
                column = column_index_from_string(place.rstrip("0123456789"))
            else:
                column += 1
                cell = cell.having(r=f"{get_column_letter(column)}{number}")
            cells[column] = cell

        written = {}
        for column, value in zip([*self.replaced, *self.added], self.values[number], strict=True):
            style = None
            if column in self.replaced and column in cells:
                if number == self.top:
                    continue
                self._require_unshared(cells[column])
                style = cells[column].get("s")
            elif number == self.top and (neighbour := cells.get(self.origin.columns[-1])):
                style = neighbour.get("s")
            written[column] = cell_xml(
                f"{get_column_letter(column)}{number}", value, style, row.prefix
            )
        contents = (written.get(c) or cells[c] for c in sorted(cells.keys() | written.keys()))
        return row.having(spans=None).holding(*contents, *find(row.body, "extLst"))

    def _require_unshared(self, cell: Element) -> None:
        """Refuse to overwrite the only copy of a formula that other cells use."""
        for area in (_range(formula) for formula in find(cell.body, "f") if formula.get("ref")):
            if not all(r in self.values and c in self.replaced for r, c in area.cells):
                raise ValueError(
                    f"the formula in {cell.get('r')} would be replaced, but also serves {area}; "
                    "rename or delete that column first"
                )

    def _show_new_columns(self) -> None:
        """Give the new columns a width, and take them out of any run of hidden or narrow ones."""
        if not any(find(self.xml, "cols")):
            self.xml = re.sub(r"<([\w.-]+:)?(?=sheetData\b)", r"<\1cols/>\g<0>", self.xml, count=1)

        def changed(runs: Element) -> Element:
            kept = [
                runs.new("col", min=column, max=column, width=column_width(name), customWidth=1)
                for column, name in zip(self.added, self.names, strict=True)
            ]
            for run in find(runs.body, "col"):
                low, high = int(run.get("min")), int(run.get("max"))
                sides = (low, min(high, self.added[0] - 1)), (max(low, self.added.stop), high)
                kept += [run.having(min=a, max=b) for a, b in sides if a <= b]
            return runs.holding(*sorted(kept, key=lambda run: int(run.get("min"))))

        self.xml = rewritten(self.xml, "cols", changed)

    def _widened_dimension(self, size: Element) -> Element | str:
        try:
            area = _range(size).union(CellRange(None, 1, self.top, self.added[-1], self.bottom))
        except (ValueError, TypeError):
            return ""  # The size is optional, and many programs declare nonsense.
        return size.having(ref=area)

    def _widened_filter(self, element: Element) -> Element:
        if not (area := self._wider(element)):
            return element

        def follow(name: Element) -> Element:
            is_own = name.get("localSheetId") == str(self.origin.sheet_index)
            if not (is_own and name.get("name") == "_xlnm._FilterDatabase"):
                return name
            return name.holding(name.body.rpartition("!")[0], "!", absolute_coordinate(str(area)))

        book = self.origin.book_part
        self.package[book] = rewritten(self.package[book], "definedName", follow)
        return element.having(ref=area)

    def _widened_table(self, table: Element) -> Element:
        old = list(find(table.body, "tableColumn"))
        names = [with_codes(name).replace("\n", "_x000a_") for name in self.names]
        # A query decides its own columns, and Excel compares their names without regard to case.
        is_possible = (
            table.get("tableType") in ("", "worksheet")
            and table.get("headerRowCount") != "0"
            and not {c.get("name").lower() for c in old} & {escape(n).lower() for n in names}
        )
        if not (area := self._wider(table, is_possible)):
            return table
        last = max(int(column.get("id")) for column in old)
        columns = old + [
            table.new("tableColumn", id=last + 1 + i, name=n) for i, n in enumerate(names)
        ]
        body = rewritten(
            table.body, "tableColumns", lambda e: e.having(count=len(columns)).holding(*columns)
        )
        body = rewritten(body, "autoFilter", lambda e: e.having(ref=self._wider(e) or e.get("ref")))
        return table.having(ref=area).holding(body)

    def _wider(self, element: Element, is_possible: bool = True) -> CellRange | None:
        """Return the range of a filter or table with the new columns, so that they sort with it."""
        if not element.get("ref") or not self._meets_rows(area := _range(element)):
            return None
        if is_possible and (area.min_row, area.max_col + 1) == (self.top, self.added[0]):
            area.expand(right=len(self.added))
            return area
        self.notes.add(
            "filter",
            f"the table or filter in {area} does not take in {quoted(self.names[0])}; "
            "widen it before you sort",
        )
        return None

    def _meets_rows(self, area: CellRange) -> bool:
        return bool(area.min_row <= self.bottom and area.max_row >= self.top)

    def _ask_for_recalculation(self) -> None:
        """Formulas may use the cells that were replaced, or have been among them."""
        part = self.origin.book_part
        self.package.remove(part, "calcChain")
        xml = self.package[part]
        if not any(find(xml, "calcPr")):
            before = "sheets|functionGroups|externalReferences|definedNames"
            *_, last = find(xml, before)
            xml = rewritten(xml, last.name, lambda e: f"{e}{e.new('calcPr')}")
        self.package[part] = rewritten(xml, "calcPr", lambda e: e.having(fullCalcOnLoad=1))


def _range(element: Element) -> CellRange:
    return CellRange(element.get("ref"))
