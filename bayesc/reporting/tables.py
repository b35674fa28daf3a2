"""Tables as CSV, Markdown, LaTeX and Word. Users' text stays text in each."""

import re
from pathlib import Path

import pandas as pd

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
_LATEX |= {"⁴": r"\textsuperscript{4}", "¹": r"\textsuperscript{1}", "_": r"\_\allowbreak{}"}
_TEXT_WIDTH = 90
"""Characters across a portrait page in the tables' type size."""


def safe_csv(frame: pd.DataFrame) -> str:
    """CSV in which text that a spreadsheet would run as a formula gets a leading apostrophe."""

    def guard(cell: object) -> object:
        formula = isinstance(cell, str) and re.match(r"[=+@\t\r]|-(?![\d.]+(e[-+]?\d+)?$)", cell)
        return f"'{cell}" if formula else cell

    guarded = frame.apply(lambda column: column if column.dtype.kind in "fiub" else column.map(guard))
    return guarded.rename(columns=guard).to_csv(index=False, float_format="%.6g", lineterminator="\n")


def _csv(table: Table) -> str:
    text = cells.rounded(table.frame)
    for name in (name for name in text if table.frame[name].dtype.kind == "f"):
        text[name] = text[name].str.replace("−", "-").str.replace("∞", "inf")
    return safe_csv(text)


def markdown_text(text: str) -> str:
    """Escape what Markdown would read as markup."""
    return re.sub(r"([\\`*_\[\]|#~$])", r"\\\1", text).replace("&", "&amp;").replace("<", "&lt;").replace(">", "&gt;")


def _markdown(table: Table) -> str:
    headings, numeric, rows = cells.for_print(table.frame)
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
        if (
            sum(wrapped := [w if number else min(w, most) for w, number in zip(widths, numeric, strict=True)])
            <= _TEXT_WIDTH
        ):
            break
    return wrapped


def _latex(table: Table) -> str:
    headings, numeric, rows = cells.for_print(table.frame)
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


def _word(table: Table, path: Path) -> None:
    import docx
    from docx.enum.section import WD_ORIENT
    from docx.enum.text import WD_ALIGN_PARAGRAPH
    from docx.oxml import parse_xml
    from docx.oxml.ns import nsdecls
    from docx.shared import Cm, Pt

    headings, numeric, rows = cells.for_print(table.frame)
    widths = _widths(headings, numeric, rows)
    document = docx.Document()
    style, page, wide = document.styles["Normal"], document.sections[0], sum(widths) > _TEXT_WIDTH
    style.font.name, style.font.size, style.paragraph_format.space_after = "Times New Roman", Pt(9), Pt(2)
    page.page_width, page.page_height = (Cm(29.7), Cm(21)) if wide else (Cm(21), Cm(29.7))
    page.orientation = WD_ORIENT.LANDSCAPE if wide else WD_ORIENT.PORTRAIT
    page.left_margin = page.right_margin = Cm(2)
    document.add_paragraph(table.caption).paragraph_format.space_after = Pt(6)
    grid = document.add_table(0, len(headings))
    grid.autofit = False
    margins = "".join(f'<w:{side} w:w="40" w:type="dxa"/>' for side in ("left", "right"))
    grid._tbl.tblPr.insert_element_before(
        parse_xml(f"<w:tblCellMar {nsdecls('w')}>{margins}</w:tblCellMar>"), "w:tblLook"
    )
    for column, width in zip(grid.columns, widths, strict=True):
        column.width = Cm(width * min(0.2, (25.7 if wide else 17) / sum(widths)))
    for position, row in enumerate([headings, *rows]):
        added = grid.add_row()
        rules = ["top"] * (position == 0) + ["bottom"] * (position in (0, len(rows)))
        for cell, text, number in zip(added.cells, row, numeric, strict=True):
            paragraph = cell.paragraphs[0]
            paragraph.add_run(text).bold = position == 0 or None
            if number:
                paragraph.alignment = WD_ALIGN_PARAGRAPH.RIGHT
            if rules:
                edges = "".join(f'<w:{edge} w:val="single" w:sz="6"/>' for edge in rules)
                cell._tc.get_or_add_tcPr().append(parse_xml(f"<w:tcBorders {nsdecls('w')}>{edges}</w:tcBorders>"))
        if position == 0:
            added._tr.get_or_add_trPr().append(parse_xml(f"<w:tblHeader {nsdecls('w')}/>"))
    document.save(str(path))


def write(tables: list[Table], folder: Path) -> None:
    """Write each table in all four formats. CSV has no place for a caption, so ``captions.csv`` holds them."""
    folder.mkdir(exist_ok=True)
    for table in tables:
        for suffix, render in (("csv", _csv), ("md", _markdown), ("tex", _latex)):
            (folder / f"{table.name}.{suffix}").write_text(render(table), encoding="utf-8")
        _word(table, folder / f"{table.name}.docx")
    captions = pd.DataFrame([(table.name, table.caption) for table in tables], columns=["table", "caption"])
    (folder / "captions.csv").write_text(safe_csv(captions), encoding="utf-8")
