"""Read what a sheet shows besides its values: formats, comments, hidden and struck-out rows, and
merged cells."""

import posixpath
import re
import zipfile
from collections.abc import Iterator
from dataclasses import dataclass, field
from xml.etree import ElementTree

from rrap_hpc.reading.quantities import currency_in

# A format that multiplies by 100. One may also write a percent sign after the value as it is.
SCALED_TO_PERCENT = "100%"

# A format that shows a time of day, to which the library gives a date from 24 hours on.
_CLOCK = "h:mm"

Place = tuple[int, int]  # A row from 1, and a column from 0.

_UNSAVED_FORMULA = re.compile(
    rb"(?:</(?:\w+:)?f>|<(?:\w+:)?f\b[^>]*/>)\s*(?:<(?:\w+:)?v ?/>|<v></v>)?\s*</(?:\w+:)?c>"
)
_ERROR = re.compile(rb' t="e"')
_HIDDEN_ROW = re.compile(rb'<(?:\w+:)?row [^>]*hidden="(?:1|true)"[^>]*>')
_LITERAL = re.compile(r'"([^"]*)"|\\(.)|\[\$([^\]-]*)[^\]]*\]|([$€£¥₹₩])|[_*].|\[[^\]]*\]')
# With the k or M of a format that shows thousands or millions of a value that is held whole.
_SHOWN_NUMBER = re.compile(r"[-+−]?\d[\d.,'’\s]*(?:[eE][-+]?\d+|/\d+|[kKM]\b)?")
_BUILT_IN_FORMATS = {"9": "0%", "10": "0.00%", "20": "h:mm", "21": "h:mm:ss", "45": "mm:ss"}
_ROW_OR_CELL = re.compile(rb"<(?:\w+:)?(row|c)(?=[\s>/])[^>]*")
_WITHOUT_ADDRESS = re.compile(rb'<(?:\w+:)?(?:row|c)(?=[\s>/])(?![^>]*\sr=")')
_DURATION = re.compile(r"P(?:(\d+)D)?(?:T(?:(\d+)H)?(?:(\d+)M)?(?:(\d+(?:\.\d+)?)S)?)?")
_ODS_ERROR = re.compile(r"#[^\W\d][\w/]*[!?]|Err:\d+|#N/A")
_SPREADSHEET_ERROR = "a spreadsheet error"
_MOST_REPEATS = 1_000  # An ods file repeats its empty cells to the edge of the sheet.


@dataclass
class SheetMarks:
    """What one sheet shows besides its values.

    Attributes:
        shown: What a number's format adds to it: a percent sign, a currency or a unit.
        texts: What to read in place of a cell's value, as for a duration or an error.
        comments: The text of each comment.
        struck: The cells that are struck out.
        hidden: The numbers of the hidden rows.
        merged: The first and the last cell of each merged range.
    """

    shown: dict[Place, str] = field(default_factory=dict)
    texts: dict[Place, str] = field(default_factory=dict)
    comments: dict[Place, str] = field(default_factory=dict)
    struck: set[Place] = field(default_factory=set)
    hidden: set[int] = field(default_factory=set)
    merged: list[tuple[Place, Place]] = field(default_factory=list)


def place_of(tag: bytes) -> Place:
    """Return the row and the column in the address of a cell's or a row's XML tag."""
    match = re.search(rb'\br="([A-Z]*)(\d+)"', tag)
    letters, row = match.groups() if match else (b"", b"0")
    return int(row), sum((code - 64) * 26**k for k, code in enumerate(reversed(letters))) - 1


def with_addresses(xml: bytes) -> bytes:
    """Return a sheet's XML with an address on each row and cell.

    A row or a cell that had no address is placed after the one before it.
    """
    if not _WITHOUT_ADDRESS.search(xml):
        return xml
    line, column = 0, -1

    def addressed(tag: re.Match[bytes]) -> bytes:
        nonlocal line, column
        if b' r="' in tag[0]:
            line, column = place_of(tag[0])
            return tag[0]
        line, column = (line + 1, -1) if tag[1] == b"row" else (line, column + 1)
        cut = tag.end(1) - tag.start()
        return b'%b r="%b%d"%b' % (tag[0][:cut], _letters(column), line, tag[0][cut:])

    return _ROW_OR_CELL.sub(addressed, xml)


def _letters(column: int) -> bytes:
    return b"" if column < 0 else _letters(column // 26 - 1) + bytes([65 + column % 26])


def _tags_with(xml: bytes, mark: re.Pattern[bytes]) -> Iterator[bytes]:
    """Yield the opening tag of each cell in a sheet's XML in which the pattern `mark` is found."""
    for match in mark.finditer(xml):
        start = max(
            xml.rfind(b"<c ", 0, match.start()),
            xml.rfind(b":c ", max(match.start() - 9999, 0), match.start()),
        )
        yield xml[start : xml.index(b">", start)]


def _cells_with_style(xml: bytes, style: int) -> Iterator[Place]:
    for match in re.finditer(rb'<(?:\w+:)?c [^>]*?\bs="%d"[^>]*>' % style, xml):
        yield place_of(match[0])


def _long_durations(xml: bytes, style: int) -> Iterator[tuple[Place, str]]:
    """Yield the place and the value, as in `36 h`, of each cell in `style` that holds 24 hours or
    more.

    The style is one that shows a time of day, so the workbook library would read such a cell as a
    date.
    """
    pattern = rb'(<(?:\w+:)?c [^>]*?\bs="%d"[^>]*(?<!/)>)(?:<(?:\w+:)?f\b[^<]*(?:</[\w:]+>)?)?'
    for tag, days in re.findall(pattern % style + rb"<(?:\w+:)?v>(\d+(?:\.\d+)?)<", xml):
        if float(days) >= 1 and not re.search(rb' t="[^n]', tag):
            yield place_of(tag), f"{24 * float(days):.12g} h"


def xlsx_sheets(archive: zipfile.ZipFile) -> dict[str, str]:
    """Return the path of each sheet's XML file within an xlsx archive, by the sheet's name."""
    links = ElementTree.fromstring(archive.read("xl/_rels/workbook.xml.rels"))
    targets = {link.get("Id"): link.get("Target", "") for link in links}
    found = {}
    for sheet in ElementTree.fromstring(archive.read("xl/workbook.xml")).iterfind(".//{*}sheet"):
        target = next(targets[value] for key, value in sheet.items() if key.endswith("}id"))
        found[sheet.get("name", "")] = target[1:] if target[0] == "/" else f"xl/{target}"
    return found


def xlsx_comments(archive: zipfile.ZipFile, sheet: str) -> dict[Place, str]:
    """Return the text of each comment on a sheet, by its cell's row and column.

    `sheet` is the path of the sheet's XML file within the xlsx archive.
    """
    folder, name = posixpath.split(sheet)
    if (relations := f"{folder}/_rels/{name}.rels") not in archive.namelist():
        return {}
    links = ElementTree.fromstring(archive.read(relations))
    targets = (link.get("Target", "") for link in links if link.get("Type", "")[-9:] == "/comments")
    members = {posixpath.normpath(posixpath.join(folder, path)).lstrip("/") for path in targets}
    return {
        place_of(b' r="%b"' % comment.get("ref", "A1").encode()): "".join(comment.itertext())
        for member in members.intersection(archive.namelist())
        for comment in ElementTree.fromstring(archive.read(member)).iterfind(".//{*}comment")
    }


def _shown_by(code: str) -> str:
    """Return the currency, unit or other text that a number format shows beside a positive number.

    A percentage format gives `SCALED_TO_PERCENT`, and a format for the time of day gives `_CLOCK`.
    """
    code = re.split(r';(?=(?:[^"]*"[^"]*")*[^"]*$)', code)[0]
    digits = _LITERAL.sub("", code).strip()
    if "%" in digits:
        return SCALED_TO_PERCENT
    if re.fullmatch(r"[hms:.0]*:[hms:.0]*", digits, re.IGNORECASE) and "[" not in code[:1]:
        return _CLOCK
    text = "".join("".join(filter(None, match.groups())) for match in _LITERAL.finditer(code))
    if digits.endswith(","):  # It shows thousands or millions of a value that is held whole.
        return currency_in(text)
    return text.strip(" ()-+")


def xlsx_styles(archive: zipfile.ZipFile) -> list[tuple[str, bool]]:
    """Return a pair for each cell style of an xlsx workbook: the text, such as a unit, that its
    format shows beside a number, and whether its font is struck out."""
    if "xl/styles.xml" not in archive.namelist():
        return []
    styles = ElementTree.fromstring(archive.read("xl/styles.xml"))
    codes = _BUILT_IN_FORMATS | {
        entry.get("numFmtId", ""): entry.get("formatCode", "")
        for entry in styles.iterfind("{*}numFmts/{*}numFmt")
    }
    struck = {
        str(number)
        for number, font in enumerate(styles.iterfind("{*}fonts/{*}font"))
        if any(strike.get("val") not in ("0", "false") for strike in font.iterfind("{*}strike"))
    }
    return [
        (_shown_by(codes.get(style.get("numFmtId", ""), "")), style.get("fontId") in struck)
        for style in styles.iterfind("{*}cellXfs/{*}xf")
    ]


def xlsx_marks(xml: bytes, styles: list[tuple[str, bool]]) -> SheetMarks:
    """Read the number formats, errors, struck-out cells and hidden rows in the XML of an xlsx
    sheet.

    `styles` is what `xlsx_styles` gives. Comments and merged cells are not read here.
    """
    marks = SheetMarks()
    for number, (shown, is_struck) in enumerate(styles):
        if (shown or is_struck) and b' s="%d"' % number in xml:
            places = [*_cells_with_style(xml, number)]
            if shown == _CLOCK:
                marks.texts.update(_long_durations(xml, number))
            elif shown:
                marks.shown.update(dict.fromkeys(places, shown))
            marks.struck.update(places if is_struck else ())
    flaws = [(_ERROR, _SPREADSHEET_ERROR)]
    if re.search(rb"[<:]f[ >]", xml):
        flaws.append((_UNSAVED_FORMULA, "a formula with no saved value"))
    for mark, text in flaws:
        tags = (tag for tag in _tags_with(xml, mark) if b't="str"' not in tag)
        marks.texts.update(dict.fromkeys(map(place_of, tags), text))
    if b' hidden="' in xml:
        marks.hidden = {place_of(tag)[0] for tag in _HIDDEN_ROW.findall(xml)}
    return marks


def _attribute(element: ElementTree.Element, name: str) -> str:
    return next((value for key, value in element.items() if key.endswith(f"}}{name}")), "")


def _count(element: ElementTree.Element, name: str) -> int:
    return int(_attribute(element, f"number-{name}") or 1)


def _mark_ods_cell(
    marks: SheetMarks, cell: ElementTree.Element, place: Place, is_struck: bool
) -> None:
    if is_struck:
        marks.struck.add(place)
    if lines := cell.findall("{*}annotation/{*}p"):
        marks.comments[place] = " ".join("".join(line.itertext()) for line in lines)
    text = "".join(text for line in cell.iterfind("{*}p") for text in line.itertext())
    is_error = _attribute(cell, "formula") and _ODS_ERROR.fullmatch(text)
    kinds = (value for key, value in cell.items() if key.endswith("}value-type"))
    if is_error or "error" in kinds:
        marks.texts[place] = _SPREADSHEET_ERROR
    elif duration := _DURATION.fullmatch(_attribute(cell, "time-value")):
        days, hours, minutes, seconds = (float(part or 0) for part in duration.groups())
        seconds += 60 * (minutes + 60 * (hours + 24 * days))
        marks.texts[place] = f"{seconds / 3600:.15g} h"
    elif _attribute(cell, "value") and (shown := _SHOWN_NUMBER.sub("", text, 1).strip(" .()#")):
        is_scaled = _attribute(cell, "value-type") == "percentage"
        marks.shown[place] = SCALED_TO_PERCENT if is_scaled else shown
    rows, columns = _count(cell, "rows-spanned"), _count(cell, "columns-spanned")
    if rows * columns > 1:
        marks.merged.append((place, (place[0] + rows - 1, place[1] + columns - 1)))


def _mark_ods_row(marks: SheetMarks, row: ElementTree.Element, line: int, struck: set[str]) -> None:
    if _attribute(row, "visibility") in ("collapse", "filter"):
        marks.hidden.add(line)
    column = 0
    for cell in row:
        repeats = _count(cell, "columns-repeated")
        for offset in range(min(repeats, _MOST_REPEATS) if len(cell) else 0):
            is_struck = _attribute(cell, "style-name") in struck
            _mark_ods_cell(marks, cell, (line, column + offset), is_struck)
        column += repeats


def ods_marks(archive: zipfile.ZipFile) -> dict[str, SheetMarks]:
    """Return what each sheet of an ods workbook shows besides its values, by the sheet's name."""
    content = ElementTree.fromstring(archive.read("content.xml"))
    struck = {
        _attribute(style, "name")
        for style in content.iterfind(".//{*}style")
        if any(_attribute(child, "text-line-through-style") not in ("", "none") for child in style)
    }
    found: dict[str, SheetMarks] = {}
    for table in content.iterfind(".//{*}table"):
        line, marks = 1, found.setdefault(_attribute(table, "name"), SheetMarks())
        for row in table.iterfind(".//{*}table-row"):
            repeats = _count(row, "rows-repeated")
            for offset in range(min(repeats, _MOST_REPEATS) if any(map(len, row)) else 0):
                _mark_ods_row(marks, row, line + offset, struck)
            line += repeats
    return found
