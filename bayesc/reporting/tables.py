"""Tables as CSV, Markdown, LaTeX and Word. Users' text stays text in each."""

import functools
import html
import io
import itertools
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
        text[name] = [cell.replace("−", "-").replace("∞", "inf") for cell in text[name]]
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
        if (
            sum(wrapped := [w if number else min(w, most) for w, number in zip(widths, numeric, strict=True)])
            <= _TEXT_WIDTH
        ):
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


@functools.cache
def _blank() -> bytes:
    """An empty Word file without the unused styles that make python-docx's own slow to open and to save."""
    import docx
    from docx.shared import Pt

    document, file = docx.Document(), io.BytesIO()
    kept = ("Normal", "DefaultParagraphFont", "TableNormal")
    for element in [each for each in document.styles.element[1:] if getattr(each, "styleId", "") not in kept]:
        document.styles.element.remove(element)
    for links in (document.part.rels, document.part.package.rels):
        for key in [
            key
            for key, link in links.items()
            if link.reltype.endswith(("WithEffects", "thumbnail", "numbering", "customXml"))
        ]:
            del links[key]
    style = document.styles["Normal"]
    style.font.name, style.font.size, style.paragraph_format.space_after = "Times New Roman", Pt(9), Pt(2)
    document.save(file)
    return file.getvalue()


def _word(table: Table, printed: Printed, path: Path) -> None:
    import docx
    from docx.enum.section import WD_ORIENT
    from docx.oxml import parse_xml
    from docx.oxml.ns import nsdecls
    from docx.shared import Cm, Pt

    (headings, numeric, rows), widths = printed, _widths(*printed)
    document, wide = docx.Document(io.BytesIO(_blank())), sum(widths) > _TEXT_WIDTH
    page = document.sections[0]
    page.page_width, page.page_height = (Cm(29.7), Cm(21)) if wide else (Cm(21), Cm(29.7))
    page.orientation = WD_ORIENT.LANDSCAPE if wide else WD_ORIENT.PORTRAIT
    page.left_margin = page.right_margin = Cm(2)
    (caption := document.add_paragraph(table.caption)).paragraph_format.space_after = Pt(6)
    twips = [Cm(width * min(0.2, (25.7 if wide else 17) / sum(widths))).twips for width in widths]

    def line(position: int, row: list[str]) -> str:
        rules = ["top"] * (position == 0) + ["bottom"] * (position in (0, len(rows)))
        edges = "".join(f'<w:{edge} w:val="single" w:sz="6"/>' for edge in rules)
        bold, header = ("", "") if position else ("<w:rPr><w:b/></w:rPr>", "<w:trPr><w:tblHeader/></w:trPr>")
        cells = (
            f'<w:tc><w:tcPr><w:tcW w:type="dxa" w:w="{width}"/><w:tcBorders>{edges}</w:tcBorders></w:tcPr>'
            f'<w:p><w:pPr><w:jc w:val="{"right" if number else "left"}"/></w:pPr>'
            f'<w:r>{bold}<w:t xml:space="preserve">{html.escape(text, quote=False)}</w:t></w:r></w:p></w:tc>'
            for text, number, width in zip(row, numeric, twips, strict=True)
        )
        return f"<w:tr>{header}{''.join(cells)}</w:tr>"

    margins = "".join(f'<w:{side} w:w="40" w:type="dxa"/>' for side in ("left", "right"))
    head = (
        '<w:tblPr><w:tblW w:type="auto" w:w="0"/><w:tblLayout '
        f'w:type="fixed"/><w:tblCellMar>{margins}</w:tblCellMar></w:tblPr>'
    )
    grid = "".join(f'<w:gridCol w:w="{width}"/>' for width in twips)
    body = "".join(itertools.starmap(line, enumerate([headings, *rows])))
    caption._p.addnext(parse_xml(f"<w:tbl {nsdecls('w')}>{head}<w:tblGrid>{grid}</w:tblGrid>{body}</w:tbl>"))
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
