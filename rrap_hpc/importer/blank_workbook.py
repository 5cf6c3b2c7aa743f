"""Make a workbook with a parts table for the user to fill in."""

import io

_NOTES = {
    "subsystem": "One function of the system. Rows with the same name are alternatives for it.",
    "type": "What tells the alternatives apart, such as a model number.",
    "MTBF (h)": (
        "The mean time between failures of one part. Change the unit in the header, or write one "
        "in the cell, such as 5 years. A column 'failure_rate (FIT)' or 'reliability' can take its "
        "place."
    ),
    "MTTR (h)": (
        "The mean time to repair one part, or never. It counts for availability; for reliability, "
        "delete the column."
    ),
    "cost": "Of one part, in one currency. Add a column for any other resource, such as weight.",
    "required": "How many of the subsystem's parts must work.",
    "redundancy": "The fewest parts to fit: N, N+1, 2N or 2N+1, where N is the number required.",
}
_EXAMPLE = (
    ("pump", "standard", 9000, 12, 1800, 2, "N+1"),
    ("pump", "heavy duty", 20000, 16, 3100, 2, "N+1"),
    ("valve", "gate", 26000, 4, 900, 1, "N"),
    ("controller", "basic", 150000, 2, 650, 1, "N"),
)


def blank_workbook() -> bytes:
    """Return an xlsx file that has a made-up parts table, with a note on each header."""
    from openpyxl import Workbook
    from openpyxl.comments import Comment
    from openpyxl.styles import Font

    book, file = Workbook(), io.BytesIO()
    sheet = book.active
    sheet.title, sheet.freeze_panes = "Parts", "A2"
    for row in ([*_NOTES], *_EXAMPLE):
        sheet.append(row)
    for cell, note in zip(sheet[1], _NOTES.values(), strict=True):
        cell.comment, cell.font = Comment(note, "rrap", height=130, width=300), Font(bold=True)
        sheet.column_dimensions[cell.column_letter].width = 16
    book.save(file)
    return file.getvalue()
