"""The site's pages that are made from other files, and the way its examples show a figure."""

import base64
import io
import re
from pathlib import Path
from typing import Any

from mkdocs.structure.files import File

import bayesc

_ROOT = Path(__file__).parents[1]
MEMBERS = {
    "Fit": ["summary", "ok", "groups", "draws", "parameters", "plot", "pymc_model"],
    "Result": ["ok", "table", "finding", "answer", "open_with", "lead_with", "plot", "beside"],
    "Study": ["fit", "calibrate", "fit_of", "result_of", "add"],
    "Interval": ["of", "words"],
}


def _reference() -> str:
    public = {name: getattr(bayesc, name) for name in sorted(bayesc.__all__, key=str.swapcase) if name != "__version__"}
    entries = (
        f"::: {item.__module__}.{name}\n    options:\n      members: {MEMBERS.get(name, 'false')}"
        for name, item in public.items()
    )
    return "\n\n".join(["# API reference\n\nEach name is imported from `bayesc`.", *entries])


def on_files(files: Any, config: Any) -> Any:
    """Add the README, the changelog, the data dictionary and the docstrings."""
    readme = (_ROOT / "README.md").read_text(encoding="utf-8").replace("](docs/", "](")
    readme = readme.replace("](CHANGELOG.md)", "](changelog.md)")
    pages = {"index.md": readme.replace("[CITATION.cff](CITATION.cff)", "`CITATION.cff`"), "reference.md": _reference()}
    pages["changelog.md"] = (_ROOT / "CHANGELOG.md").read_text(encoding="utf-8").replace("](docs/", "](")
    pages["datasets.md"] = (_ROOT / "datasets" / "README.md").read_text(encoding="utf-8")
    for name, text in pages.items():
        files.append(File.generated(config, name, content=text))
    return files


def picture(figure: Any) -> str:
    """A Matplotlib figure as HTML."""
    file = io.BytesIO()
    figure.savefig(file, format="png", dpi=200)
    data, width = base64.b64encode(file.getvalue()).decode(), round(100 * figure.get_figwidth())
    return f'<p><img alt="The figure that the code above draws" width="{width}" src="data:image/png;base64,{data}"></p>'


def on_page_markdown(markdown: str, page: Any, **_: Any) -> str:
    """Run every Python block of the worked examples, and show the `figure` of any that makes one."""
    markdown = markdown.replace("../datasets/README.md", "datasets.md")
    if not page.file.src_uri.startswith("examples/"):
        return markdown
    run = f'```python exec="on" session="{page.file.name}"'
    show = f'\n\n{run} html="true"\nimport runpy\nprint(runpy.run_path({__file__!r})["picture"](figure))\n```'

    def executed(block: re.Match[str]) -> str:
        return f'{run} source="above"\n{block[1]}```' + show * ("figure =" in block[1])

    return re.sub(r"```python\n(.*?)```", executed, markdown, flags=re.DOTALL)
