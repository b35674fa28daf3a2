"""Which of the fonts that Matplotlib knows can show a figure's text, such as groups named in Chinese."""

from pathlib import Path

from matplotlib import font_manager

from bayesc.core.records import Figure

_USUAL = "DejaVu Sans"


def _letters(figure: Figure) -> set[str]:
    names = figure.frame.select_dtypes(exclude="number").drop_duplicates().to_numpy().ravel()
    text = "".join([figure.x_label, figure.y_label, *map(str, names)])
    return {letter for letter in text if letter.isprintable()}


def _shown_by(path: str, letters: set[str]) -> set[str]:
    known = font_manager.get_font(path).get_charmap()
    return {letter for letter in letters if ord(letter) in known}


def choose(figure: Figure) -> tuple[list[str], set[str]]:
    """The font families to try for each letter, in order; and the letters that none of them has."""
    families = [_USUAL]
    lacking = _letters(figure)
    lacking -= _shown_by(font_manager.findfont(_USUAL), lacking)
    for font in sorted(font_manager.fontManager.ttflist, key=lambda font: font.name):
        if not lacking:
            break
        # Matplotlib's "Last Resort" font has a box for every letter.
        is_candidate = font.style == "normal" and font.weight == 400 and not font.name.startswith("Last Resort")
        if is_candidate and Path(font.fname).is_file():
            shown = _shown_by(font.fname, lacking)
            if shown:
                families.append(font.name)
                lacking -= shown
    return families, lacking
