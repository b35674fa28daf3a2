"""Every public name is documented, and its example runs."""

import ast
import doctest
import inspect
from collections import Counter
from pathlib import Path

import matplotlib.pyplot as plt
import pytest

import bayesc
from bayesc.api.documented import described
from bayesc.inference import fitting
from bayesc.reporting.fits.result import describe
from docs.hooks import MEMBERS

PUBLIC = {name: getattr(bayesc, name) for name in bayesc.__all__ if name != "__version__"}
MEMBERS_OF = {f"{owner}.{name}": getattr(PUBLIC[owner], name) for owner, names in MEMBERS.items() for name in names}
CALLABLE = PUBLIC | {name: member for name, member in MEMBERS_OF.items() if inspect.isfunction(member)}


@pytest.mark.parametrize("name", CALLABLE)
def test_it_has_parameters_returns_and_an_example(name):
    item, text = CALLABLE[name], inspect.getdoc(CALLABLE[name])
    assert "Examples\n--------\n>>> " in text
    if name != "InputError":
        signature = inspect.signature(item)
        named = [key for key, each in signature.parameters.items() if key != "self" and not key.startswith("_")]
        said = described(item)
        assert [key for key in named if not (said.get(key) or f"*{key}\n" in text)] == []
        assert inspect.isclass(item) or signature.return_annotation is None or "Returns\n-------\n" in text


@pytest.fixture(scope="module")
def sampled():
    """Many examples make the same fit, which is sampled once."""
    return {}, fitting.run


@pytest.mark.slow
@pytest.mark.parametrize("name", CALLABLE)
def test_its_example_runs(name, sampled, study, monkeypatch, tmp_path, blank_figures):
    kept, run = sampled

    def once(models, settings):
        if settings["fingerprint"] not in kept:
            kept[settings["fingerprint"]] = run(models, settings)
        return kept[settings["fingerprint"]]

    monkeypatch.setattr(fitting, "run", once)
    monkeypatch.setattr("bayesc.api.fitting._described", lambda fit: fit.result if fit.result.title else describe(fit))
    # The fits that nbp and towers fall back on are those that other tests use too.
    monkeypatch.setattr("bayesc.api.nbp.Study", lambda seed: study)
    monkeypatch.chdir(tmp_path)
    example = doctest.DocTestParser().get_doctest(inspect.getdoc(CALLABLE[name]), {"bayesc": bayesc}, name, None, None)
    outcome = doctest.DocTestRunner().run(example)
    plt.close("all")
    assert outcome.attempted and not outcome.failed


@pytest.mark.slow
def test_no_name_is_that_of_two_types():
    trees = (ast.parse(path.read_text(encoding="utf-8")) for path in Path(bayesc.__file__).parent.rglob("*.py"))
    nodes = [node for tree in trees for node in tree.body if isinstance(node, ast.ClassDef | ast.TypeAlias)]
    counts = Counter(getattr(node.name, "id", node.name) for node in nodes)
    assert [name for name, count in counts.items() if count > 1 and not name.startswith("_")] == []
