"""Tables with the names that a newcomer would type."""

import pandas as pd
import pytest

import bayesc
from bayesc import InputError
from bayesc.data.options import StrataOptions
from bayesc.data.tables.strata import read_strata
from tests.helpers import described, keys

PLOTS = pd.DataFrame({"Stand age (yrs)": [4, 20, 60], "Plot": [1, 2, 3], "FF carbon (Mg C/ha)": [3, 9, 16]})
STRATA = pd.DataFrame(
    {"Forest type": "pine", "Area (ha)": [12, 9], "Age class": ["0-20", "100+"], "Mineral soil C (Mg C/ha)": [35, 40]}
)
PRIORS = {"I.pine": (0.05, 0.1), "k.pine": (0.01, 0.02)}


def test_the_only_column_of_stocks_holds_the_values():
    assert bayesc.check("ik", PLOTS).value.tolist() == [3, 9, 16]


@pytest.mark.parametrize(
    "table",
    [
        PLOTS.assign(**{"Soil carbon (Mg C/ha)": [50, 52, 55]}),
        PLOTS.rename(columns={"FF carbon (Mg C/ha)": "SD of carbon (Mg C/ha)"}),
    ],
)
def test_but_not_if_it_is_one_of_two_or_is_a_spread(table):
    with pytest.raises(InputError, match="Give --value"):
        bayesc.check("ik", table)


def test_an_open_age_class_ends_where_the_message_says():
    with pytest.raises(InputError, match="--oldest"):
        read_strata(STRATA, StrataOptions())
    rows = read_strata(STRATA, StrataOptions(oldest=160)).rows
    oldest = rows[rows.age > 20]
    assert set(rows["class"]) == {"pine"}
    assert (oldest.age.mean(), oldest.area.sum()) == pytest.approx((130, 0.09))


def test_a_stock_that_is_not_read_is_warned_of_before_the_budget_is_trusted():
    result = bayesc.landscape(STRATA, oldest=160, priors=PRIORS, rank=False, draws=400)
    [warning] = [check for check in result.checks if check.verdict == "warn"]
    assert "'Mineral soil C (Mg C/ha)'" in warning.text and "deep_stock" in warning.text
    assert {"deep_stock", "prior_only_classes", "held_fixed"} <= set(keys(result.findings))

    named = STRATA.rename(columns={"Mineral soil C (Mg C/ha)": "deep_stock (Mg C/ha)"})
    result = bayesc.landscape(named, oldest=160, priors=PRIORS, rank=False, draws=400)
    assert "not used" not in " ".join(check.text for check in result.checks)
    assert "deep_stock" not in keys(result.findings)


def test_the_default_fire_interval_is_stated_and_a_users_own_is_given_as_written():
    def run(more):
        return bayesc.landscape(STRATA, oldest=160, priors=PRIORS | more, rank=False)

    assert "70 to 150 years" in run({}).finding("default_fire_interval")
    own = run({"fire_interval": (200, 600)})
    assert "default_fire_interval" not in keys(own.findings) and "(200 to 600) years" in " ".join(own.methods)


def test_a_plots_own_name_is_no_site():
    model = described("ik", PLOTS, site="Plot")
    assert "site_sd" not in model.priors and "single_plots" in keys(model.data.notes)
    assert "site_sd" in described("ik", PLOTS.assign(sd=1, n=4), site="Plot").priors


def test_a_class_with_a_space_gets_the_quotes_that_it_needs(write):
    with pytest.raises(InputError, match=r'\[deep_k."jack pine"\]'):
        bayesc.landscape(STRATA, oldest=160, priors=write("[deep_k.Jack pine]\nrange = [1, 2]", "priors.toml"))
