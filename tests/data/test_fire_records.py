"""Which kind of record a table of fires is taken for, and where each remedy leads."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import integrate, stats

import bayesc
from bayesc import InputError
from bayesc.models.rates.burnt_share import WHOLE, BurntShare
from tests.helpers import CASES, read_rate

FILES = CASES / "files"
PLOTS = pd.read_csv(FILES / "last-fire.csv")
FIRES = pd.read_csv(FILES / "fire-list.csv")


def read(rows, **options):
    return read_rate("fire-interval", rows, None, None, options)


def test_last_fires_are_censored_exponential_ages():
    model = read(PLOTS, sampling_year="surveyed")
    ages, law = PLOTS.surveyed - PLOTS["fire year"], stats.expon(scale=150)
    ours = model.log_likelihood(model.data.rows.value.to_numpy(), {"fire_interval": np.array([150.0])})
    assert ours * model.dispersion == pytest.approx(np.where(PLOTS.dated, law.logpdf(ages), law.logsf(ages)))
    assert model.plain == pytest.approx(190, abs=1)


@pytest.mark.parametrize(
    ("table", "options"),
    [
        (PLOTS.set_axis(list("abcd"), axis=1), {"column": ["last_fire=c", "dated=d"], "sampling_year": "b"}),
        (pd.DataFrame({"tsf": PLOTS.surveyed - PLOTS["fire year"], "censored": 1 - PLOTS.dated}), {}),
        (
            pd.DataFrame({"last fire": np.where(PLOTS.dated, "", "<") + PLOTS["fire year"].astype(str).to_numpy()}),
            {"sampling_year": 2018},
        ),
    ],
)
def test_other_ways_to_write_last_fires(table, options):
    assert read(table, **options).plain == pytest.approx(read(PLOTS, sampling_year="surveyed").plain, rel=0.01)


def test_a_year_beside_ages_is_no_year_of_fire():
    plots = pd.DataFrame({"plot": PLOTS.plot_no, "year": 2018, "age": PLOTS.surveyed - PLOTS["fire year"]})
    assert read(plots).data.label == "age classes"
    assert read(plots.assign(dated=PLOTS.dated)).plain == pytest.approx(190, abs=1)


def test_plots_of_one_burn_count_as_one_fire():
    few = PLOTS[:8]
    assert read(pd.concat([few] * 20), sampling_year="surveyed").events < 1.5 * few.dated.sum()


def test_years_of_fire_alone_are_not_taken_for_one_site():
    bare = PLOTS.drop(columns="dated")
    with pytest.raises(InputError, match=r"last_fire=fire year.*--one-site"):
        read(bare, sampling_year="surveyed")
    mean_age = (bare.surveyed - bare["fire year"]).mean()
    assert read(bare, sampling_year="surveyed", column="last_fire=fire year").plain == pytest.approx(mean_age)
    assert read(bare, sampling_year="surveyed", site="plot_no").plain == pytest.approx(mean_age)
    assert read(bare, sampling_year="surveyed", one_site=True).plain < 10


def test_a_list_of_fires_with_their_areas():
    assert read(FIRES, area="8000 km2", sampling_year=2020).plain == pytest.approx(130, abs=0.5)
    assert read(FIRES, area="8000 km2", sampling_year=2030).plain == pytest.approx(130 * 50 / 40, abs=1)
    dated = pd.DataFrame({"fire date": "05/07/" + FIRES.year.astype(str), "hectares": FIRES.burnedHa})
    assert read(dated, area="8000 km2").plain == pytest.approx(130, abs=0.5)
    with pytest.raises(InputError, match="--area"):
        read(FIRES, sampling_year=2020)
    with pytest.raises(InputError, match="burnt=COL"):
        read(FIRES.rename(columns={"burnedHa": "gis"}), area="8000 km2")
    with pytest.raises(InputError, match="as site would have no effect"):
        read(FIRES.assign(zone="a"), area="8000 km2", site="zone")


def test_a_tree_counts_only_while_it_records(write):
    assert read(FILES / "unrecorded.fhx").plain == pytest.approx(2 * 149 / 14)
    marks = write("FHX2 FORMAT\n1900 1 1\nA\n\n" + "\n".join("??[T|F|tS|]"), "marks.fhx")
    assert read(marks).data.rows.value.tolist() == [2, 3, 2]


@given(st.floats(1e-3, 0.4), st.floats(0.4, 2), st.floats(0.15, 1.5))
def test_the_share_burnt_is_a_distribution_below_1_with_its_mean(mean, sd, shape):
    share = BurntShare.with_mean(np.log(mean), sd, shape, np)
    logs = np.linspace(-60, np.log(WHOLE), 200_001)
    density = np.exp(share.log_density(np.exp(logs), 0) + logs)
    whole = np.exp(share.log_density(1.0, 1))
    assert integrate.simpson(density, x=logs) + whole == pytest.approx(1, abs=0.01)
    assert integrate.simpson(density * np.exp(logs), x=logs) + whole == pytest.approx(mean, rel=0.02)
    assert share.draw(np.random.default_rng(0), (1000,)).max() <= 1


def test_old_land_rules_out_a_short_interval():
    model = read(bayesc.dataset("rapalee_strata"))
    values = {name: draws[0] for name, draws in model.draw_prior(np.random.default_rng(0), (1, 2000)).items()}

    def likelihood(interval):
        given = values | {"fire_interval": np.full((2000, 1), interval)}
        return np.exp(model.log_likelihood(model.data.rows.value.to_numpy(), given).sum(axis=-1)).mean()

    assert likelihood(5.0) < 1e-3 * likelihood(60.0)
