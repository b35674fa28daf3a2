"""A form that misses its data is flagged, and ``--form auto`` chooses among the forms."""

import numpy as np
import pandas as pd
import pytest

import bayesc
from bayesc.inference import fitting, selection
from bayesc.models.registry import describe
from bayesc.process import curves
from tests.helpers import holds, plots

pytestmark = pytest.mark.xdist_group("forms")
LAGGED = plots(lambda t: curves.decay_lag(t, 1, 0.4, 2), np.linspace(0.3, 5, 90), 0.03, unit="fraction")
PLAIN = plots(lambda t: np.exp(-0.4 * t), np.linspace(0.3, 5, 30), 0.05, unit="fraction")


@pytest.mark.slow
def test_a_wrong_form_is_flagged_with_the_forms_to_try():
    fit = bayesc.fit("wood-decay", LAGGED, form="exponential", bare_form=True, refits=0, draws=200)
    flagged = fit.result.finding("form")
    assert (
        flagged.severity == "warn"
        and "less residual variance" in flagged
        and "Try --form lag, or --form auto" in flagged
    )


@pytest.mark.slow
def test_auto_finds_a_lag_says_so_and_is_reused(cli, tmp_path, monkeypatch, one_attempt):
    LAGGED.to_csv(tmp_path / "wood.csv", index=False)
    command = "fit", "wood-decay", tmp_path / "wood.csv", "--form", "auto", "--refits", 0, "--out", tmp_path / "fit"
    command = *command, "--bare-form"
    done = cli(*command)
    assert done.status == 0 and "chose the form lag. It predicts left-out rows better than" in done.out
    assert "The form snags was not tried" in done.err
    assert "conditional on that form" in (tmp_path / "fit" / "methods.md").read_text(encoding="utf-8")
    monkeypatch.setattr(fitting, "run", lambda *_: 1 / 0)
    assert cli(*command).out == done.out
    (tmp_path / "fit" / "result.json").unlink()
    found = bayesc.load(tmp_path / "fit")
    assert holds(found.draws("lag"), 2) and holds(found.draws("k"), 0.4)
    assert set(found.result.table("forms").form) == {
        "exponential",
        "lag",
        "two-pool",
        "leaching",
        "weibull",
        "asymptotic",
    }


@pytest.mark.slow
def test_auto_keeps_the_default_when_it_is_true_and_draws_what_a_plain_fit_would(one_attempt):
    auto, plain = (
        bayesc.fit("wood-decay", PLAIN, form=form, refits=0, draws=600, bare_form=True) for form in ("auto", None)
    )
    assert "chose the form exponential" in str(auto)
    pd.testing.assert_frame_equal(auto.summary, plain.summary)


@pytest.mark.slow
def test_an_unconverged_form_is_listed_and_never_chosen():
    fits = [bayesc.fit("wood-decay", LAGGED, form=form, refits=0, bare_form=True) for form in ("exponential", "lag")]
    fits[1].settings["attempts"][-1]["passed"] = False
    chosen = selection.choose(fits)
    assert chosen.model.curve.form == "exponential"
    assert "unconverged lag" in selection.describe(chosen).findings[0]


@pytest.mark.slow
def test_auto_tries_only_the_forms_that_suit_the_table():
    def tried(model, rows, shared=()):
        return [each.curve.form for each in describe(model, rows, "auto", None, shared, {})]

    stocks = plots(np.sqrt, range(1, 13))
    assert tried("wood-decay", stocks.assign(pool=["standing", "downed"] * 6)) == ["snags"]
    assert tried("ik", stocks.assign(group=["a", "b"] * 6), ["lag"]) == ["lag", "declining-lag"]
    assert set(tried("npp-age", plots(np.sqrt, range(1, 13), unit="g C/m2/yr"))) == {"chen", "initial"}
    assert tried("wood-decay", LAGGED)[0] == "lag"
    with pytest.raises(bayesc.InputError, match="unit"):
        tried("ik", stocks.set_axis(["age", "value"], axis=1))


@pytest.mark.slow
def test_scatter_that_the_likelihood_cannot_follow_is_noted():
    def notes(spread):
        rows = plots(lambda t: np.exp(-0.2 * t), np.linspace(0.1, 5, 150), spread, unit="fraction")
        return [
            c.text
            for c in bayesc.fit("wood-decay", rows, family="normal", refits=0, draws=300).result.checks
            if c.name == "Scatter"
        ]

    assert notes(np.resize([0.002, 0.002, 0.002, 0.3], 150))
    assert not notes(np.linspace(0.002, 0.3, 150)) and not notes(0.1)
