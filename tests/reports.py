"""What every saved report must be, for the tests of each kind of result."""

import re

_CITATION = r"([A-Z][\w-]+)(?: et al\.| (?:and|&) [A-Z][\w-]+) \(?(\d{4})\b"
_UNREADABLE = r"\de[+-]\d\d|(?:gains|loses) −|\bnan\b"


def _text(html):
    return re.sub(r"<[^>]*>", " ", html.partition("<body>")[2])


def words_before_picture(folder):
    before, picture, _ = (folder / "report.html").read_text(encoding="utf-8").partition("<img")
    assert picture, "the report has no picture"
    return len(_text(before).split())


def assert_readable(folder):
    """A picture comes early, no number is in a computer's notation, and the references are those that are cited."""
    assert words_before_picture(folder) <= 200
    assert not re.findall(_UNREADABLE, _text((folder / "report.html").read_text(encoding="utf-8")))
    methods = (folder / "methods.md").read_text(encoding="utf-8").replace("&amp;", "&")
    bibtex = (folder / "references.bib").read_text(encoding="utf-8")
    listed = set(re.findall(r"author = \{([\w-]+),.*?year = \{(\d{4})\}", bibtex, re.DOTALL))
    assert set(re.findall(_CITATION, methods)) <= listed
    assert [name for name, year in listed if not re.search(rf"{name}[^;()]*\(?{year}", methods)] == []
