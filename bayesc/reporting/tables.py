"""Tables as CSV, Markdown, LaTeX and Word. Users' text stays text in each."""

import re
from pathlib import Path

import pandas as pd

from bayesc.core import wording
from bayesc.core.records import Table
from bayesc.reporting import cells

_LATEX = {character: f"\\{character}" for character in "&%$#_{}"}
_LATEX |= {"\\": r"\textbackslash{}", "~": r"\textasciitilde{}", "^": r"\textasciicircum{}", "|": r"\textbar{}"}
_LATEX |= {"<": r"\textless{}", ">": r"\textgreater{}", "[": "{[}", "]": "{]}", "*": "{*}", '"': "''"}
_LATEX |= {
    "−": "$-$",
    "∞": r"$\infty$",
    "≤": r"$\le$",
    "≥": r"$\ge$",
    "Δ": r"$\Delta$",
    "σ": r"$\sigma$",
    "₂": "$_2$",
    "√": r"$\surd$",
}
_LATEX |= {raised: rf"\textsuperscript{{{wording.for_machines(raised)}}}" for raised in "⁻⁰¹⁴⁵⁶⁷⁸⁹"}
_LATEX["_"] = r"\_\allowbreak{}"
_TEXT_WIDTH = 90
"""Characters across a portrait page in the tables' type size."""

type Printed = tuple[list[str], list[bool], list[list[str]]]


def safe_csv(frame: pd.DataFrame, digits: int = 6) -> str:
    """CSV in which text that a spreadsheet would run as a formula gets a leading apostrophe."""

    def guard(cell: object) -> object:
        formula = isinstance(cell, str) and re.match(r"[=+@\t\r]|-(?![\d.]+(e[-+]?\d+)?$)", cell)
        return f"'{cell}" if formula else cell

    guarded = frame.copy(deep=False)
    for place in (place for place, kind in enumerate(frame.dtypes) if kind.kind not in "fiub"):
        guarded.isetitem(place, frame.iloc[:, place].map(guard).array)
    return guarded.rename(columns=guard).to_csv(index=False, float_format=f"%.{digits}g", lineterminator="\n")


def _csv(table: Table) -> str:
    text = cells.rounded(table.frame)
    for name in (name for name in text if table.frame[name].dtype.kind == "f"):
        text[name] = text[name].map(wording.for_machines)
    return safe_csv(text)


def markdown_text(text: str) -> str:
    """Escape what Markdown would read as markup."""
    return re.sub(r"([\\`*_\[\]|#~$])", r"\\\1", text).replace("&", "&amp;").replace("<", "&lt;").replace(">", "&gt;")


def _markdown(table: Table, printed: Printed) -> str:
    headings, numeric, rows = printed
    lines = [list(map(markdown_text, row)) for row in (headings, *rows)]
    lines.insert(1, ["--:" if number else ":--" for number in numeric])
    return f"Table: {markdown_text(table.caption)}\n\n" + "".join(f"| {' | '.join(line)} |\n" for line in lines)


def _widths(headings: list[str], numeric: list[bool], rows: list[list[str]]) -> list[int]:
    """Column widths in characters. Long text wraps, so that the table fits the page if it can."""
    widths = [
        max(*(len(word) + 1 for word in heading.split()), *(len(row[i]) for row in rows), 2) + 2
        for i, heading in enumerate(headings)
    ]
    for most in range(60, 21, -2):
        wrapped = [w if number else min(w, most) for w, number in zip(widths, numeric, strict=True)]
        if sum(wrapped) <= _TEXT_WIDTH:
            break
    return wrapped


def _latex(table: Table, printed: Printed) -> str:
    headings, numeric, rows = printed
    widths = _widths(headings, numeric, rows)

    def escape(text: str) -> str:
        return "".join(_LATEX.get(character, character) for character in text)

    def line(row: list[str]) -> str:
        return " & ".join(map(escape, row)) + r" \tabularnewline"

    # Fixed widths line up in one pass of LaTeX.
    columns = "".join(
        rf">{{\ragged{'left' if number else 'right'}}}p{{{0.53 * (width - 2) + 0.5:.1f}em}}"
        for width, number in zip(widths, numeric, strict=True)
    )
    head = [r"\toprule", line(headings), r"\midrule"]
    lines = [
        r"% Needs \usepackage{array,booktabs,longtable} and \usepackage[T1]{fontenc}.",
        rf"{{\{'scriptsize' if sum(widths) > 0.85 * _TEXT_WIDTH else 'footnotesize'}\setlength{{\tabcolsep}}{{3pt}}",
        r"\setlength{\LTleft}{0pt plus 1fill minus 1fil}\setlength{\LTright}{\LTleft}",
        rf"\begin{{longtable}}{{{columns}}}",
        rf"\caption{{{escape(table.caption)}}}\label{{tab:{table.name}}}\\",
        *[*head, r"\endfirsthead", *head, r"\endhead", *map(line, rows)],
        *[r"\bottomrule", r"\end{longtable}}"],
    ]
    return "\n".join(lines) + "\n"


def _word(table: Table, printed: Printed, path: Path) -> None:
    import docx
    from docx.enum.section import WD_ORIENT
    from docx.enum.text import WD_ALIGN_PARAGRAPH
    from docx.oxml import OxmlElement
    from docx.oxml.ns import qn
    from docx.shared import Cm, Pt

    headings, numeric, rows = printed
    characters = _widths(*printed)
    document = docx.Document()
    text = document.styles["Normal"]
    text.font.name = "Times New Roman"
    text.font.size = Pt(9)

    page = document.sections[0]
    is_wide = sum(characters) > _TEXT_WIDTH
    page.orientation = WD_ORIENT.LANDSCAPE if is_wide else WD_ORIENT.PORTRAIT
    page.page_width = Cm(29.7 if is_wide else 21)
    page.page_height = Cm(21 if is_wide else 29.7)
    page.left_margin = page.right_margin = Cm(2)
    cm_per_character = min(0.22, (page.page_width.cm - 4) / sum(characters))

    document.add_paragraph(table.caption)
    grid = document.add_table(0, 0, style="Light Shading")
    grid.style.paragraph_format.alignment = WD_ALIGN_PARAGRAPH.RIGHT
    grid.autofit = False
    for count in characters:
        grid.add_column(Cm(count * cm_per_character))
    for row in (headings, *rows):
        for cell, content, is_number in zip(grid.add_row().cells, row, numeric, strict=True):
            paragraph = cell.paragraphs[0]
            paragraph.add_run().add_text(content)
            if not is_number:
                paragraph.alignment = WD_ALIGN_PARAGRAPH.LEFT
    # python-docx has no calls for Word's tick boxes "Banded Rows", "First Column" and "Repeat Header Rows".
    look = grid._tbl.tblPr.find(qn("w:tblLook"))
    look.attrib.update({qn("w:noHBand"): "1", qn("w:firstColumn"): "0", qn("w:val"): "0620"})
    grid.rows[0]._tr.get_or_add_trPr().append(OxmlElement("w:tblHeader"))
    document.save(str(path))


def write(tables: list[Table], folder: Path) -> None:
    """Write each table in all four formats. CSV has no place for a caption, so ``captions.csv`` holds them."""
    folder.mkdir(exist_ok=True)
    for table in tables:
        printed = cells.for_print(table.frame)
        for suffix, text in (("csv", _csv(table)), ("md", _markdown(table, printed)), ("tex", _latex(table, printed))):
            (folder / f"{table.name}.{suffix}").write_text(text, encoding="utf-8")
        _word(table, printed, folder / f"{table.name}.docx")
    captions = pd.DataFrame([(table.name, table.caption) for table in tables], columns=["table", "caption"])
    (folder / "captions.csv").write_text(safe_csv(captions), encoding="utf-8")
