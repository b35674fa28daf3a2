"""Net primary productivity that peaks in mid-life, and settles (Chen et al. 2003)."""

from functools import partial

from bayesc.models.definition import Definition, Form, example_plots
from bayesc.process import curves
from bayesc.process.forms import NUMBER, VALUE, YEARS, Curve
from bayesc.process.milestones import Milestones, Parameters, first_age


def _peak(curve: Curve, values: Parameters) -> Milestones:
    age = first_age(lambda age: ~(curve.rate(age, values) > 0), values)
    return {"age_at_peak": (age, YEARS), "peak_npp": (curve.stock(age, values), VALUE)}


DEFINITION = Definition(
    "npp-age",
    "NPP–age",
    (
        Form(
            "npp-age",
            "chen",
            curves.npp_age,
            {"plateau": VALUE, "peak": NUMBER, "timescale": YEARS, "shape": NUMBER},
            "NPP = plateau (1 + (peak (t/timescale)^shape − 1) exp(−t/timescale))",
            derived=(_peak,),
            supplies={"age_curve": {name: (name, 1) for name in ("peak", "timescale", "shape")}},
        ),
    ),
    citation="chen2003",
    quantity="npp",
    example=partial(example_plots, unit="kg C/m2/yr"),
)
