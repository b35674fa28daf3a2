"""Each command is one call of the public API."""

from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Annotated, Any

import bayesc
from bayesc.cli import arguments as a
from bayesc.cli.arguments import FLAT, finish, given, option, print_csv
from bayesc.data.options import (
    DataOptions,
    LayerOptions,
    MapOptions,
    NewStandOptions,
    ReadOptions,
    StandOptions,
    TowerOptions,
)

_LAYERS, _DATA, _READ, _NEW = LayerOptions(), DataOptions(), ReadOptions(), NewStandOptions()
_MAPS, _TOWERS = MapOptions(), TowerOptions()


def run(
    *analysis: Annotated[str, option("A bundled analysis by name, or your own script. Default: all the bundled ones.")],
    out: a.Out = Path("results"),
    seed: a.Seed = 1,
    draws: a.Draws = 1000,
    workers: Annotated[int | None, option("Analyses to run side by side. Default: 2 for bundled ones, else 1.")] = None,
) -> int:
    """Run analyses under one report."""
    return finish(bayesc.run(analysis, out=out, seed=seed, draws=draws, workers=workers), out)


def init(folder: Annotated[Path, option("A new folder.")], /) -> None:
    """Write an editable analysis, with its priors and sample data."""
    print(*bayesc.init(folder), f"Run it with: python {folder / 'analysis.py'}", sep="\n")


def check(
    model: a.Model,
    data: a.Data,
    /,
    *,
    form: a.Form = None,
    family: a.Family = None,
    priors: a.Priors = (),
    options: Annotated[LayerOptions, FLAT] = _LAYERS,
) -> None:
    """Show a table as it is understood, as CSV."""
    print_csv(bayesc.check(model, data, form=form, family=family, priors=list(priors), **given(options)))


def fit(
    model: a.Model,
    data: a.Data,
    /,
    *,
    out: a.Out,
    form: a.FormOrAuto = None,
    family: a.Family = None,
    priors: a.Priors = (),
    shared: Annotated[Sequence[str], option("A parameter that is the same in all groups.")] = (),
    draws: a.Draws = 1000,
    seed: a.Seed = 1,
    interval: a.Mass = 0.95,
    refits: a.Refits = None,
    options: Annotated[LayerOptions, FLAT] = _LAYERS,
) -> int:
    """Fit a hierarchical model to a table."""
    found = bayesc.fit(
        model,
        data,
        form=form,
        family=family,
        priors=list(priors),
        shared=shared,
        draws=draws,
        seed=seed,
        interval=interval,
        refits=refits,
        out=out,
        **given(options),
    )
    return finish(found, out)


def predict(
    fit: a.Fit,
    /,
    *,
    ages: a.Ages = None,
    group: Annotated[Sequence[str], option("A group, 'population', 'average' or 'new group'. Default: all.")] = (),
    at: Annotated[Sequence[str], option("COL=VALUE for a covariate. Default: each group's mean.")] = (),
    new: Annotated[Path | None, option("A table of stands to predict for and add up, in place of --ages.")] = None,
    interval: a.OwnMass = None,
    out: a.MaybeOut = None,
    options: Annotated[NewStandOptions, FLAT] = _NEW,
) -> int:
    """Give a fit's stock and rate at any age, and its turnover time, as CSV."""
    found = bayesc.load(fit)
    print_csv(
        bayesc.predict(found, a.ages(ages), group=group, at=at, new=new, interval=interval, out=out, **given(options))
    )
    return 0 if found.ok else 3


def contrast(
    fit: a.Fit,
    /,
    *,
    by: Annotated[str, option("A column that the fit took as a --group, or as a --covariate of names.")],
    ages: a.Ages = None,
    reference: Annotated[str | None, option("The level to compare with. Default: the first in the file.")] = None,
    interval: a.OwnMass = None,
    out: a.MaybeOut = None,
) -> int:
    """Give ratios and differences between the levels of a group or factor, as CSV."""
    found = bayesc.load(fit)
    table = bayesc.contrast(found, by, ages=a.ages(ages), reference=reference, interval=interval, out=out)
    print_csv(table, table.attrs["findings"])
    return 0 if found.ok else 3


def plan(
    fit: a.Fit,
    /,
    *,
    plots: Annotated[int, option("How many more plots.")] = 10,
    ages: Annotated[str | None, option("The ages to try, as in 10,50,100. Default: five across the data.")] = None,
    quantity: Annotated[
        str | None, option("k (the default) or another of the summary; stock or rate; or soil_nbp.")
    ] = None,
    age: Annotated[float | None, option("The age of that stock or rate.")] = None,
    group: Annotated[str | None, option("The group that gets the plots. Default: each plot is in a new group.")] = None,
    landscape: Annotated[Path | None, option("The folder of a landscape that this fit went into.")] = None,
    seed: a.Seed = 1,
    interval: a.OwnMass = None,
    out: a.MaybeOut = None,
) -> int:
    """Give the width that an interval would have with more plots, by their age, as CSV."""
    result = bayesc.plan(
        fit,
        plots=plots,
        ages=a.ages(ages),
        quantity=quantity,
        age=age,
        group=group,
        landscape=landscape,
        seed=seed,
        interval=interval,
        out=out,
    )
    print_csv(result.table("plan"), result.findings)
    return 0 if result.ok else 3


def draws(fit: a.Fit, /) -> int:
    """Give a fit's draws as CSV, for R's package posterior."""
    found = bayesc.load(fit)
    print_csv(bayesc.draws(found), digits=17)
    return 0 if found.ok else 3


def compare(*fits: Annotated[Path, option("The folders of fits to the same rows.")], out: a.MaybeOut = None) -> int:
    """Rank fits by leave-one-out cross-validation."""
    return finish(bayesc.compare(fits, out=out), out)


def validate(
    model: a.Model,
    /,
    *,
    form: a.Form = None,
    family: a.Family = None,
    priors: a.Priors = (),
    simulations: Annotated[int, option("How many tables to simulate and fit.")] = 200,
    seed: a.Seed = 1,
    out: a.MaybeOut = None,
    data: Annotated[Path | None, option("A table whose design to simulate, in place of the built-in one.")] = None,
    options: Annotated[LayerOptions, FLAT] = _LAYERS,
) -> int:
    """Test a model by simulation-based calibration."""
    model_options: dict[str, Any] = {"form": form, "family": family, "data": data, "priors": list(priors)} | given(
        options
    )
    return finish(bayesc.validate(model, simulations=simulations, seed=seed, out=out, **model_options), out)


def simulate(
    process: Annotated[str, option("landscape, fire-cycle, moss-spread, legacy or stand.")],
    /,
    *,
    set: Annotated[
        Sequence[str], option("NAME=VALUE in place of the paper's value. An unknown name lists the names.")
    ] = (),
    yearly: Annotated[bool, option("For a stand: the fluxes of every year and case.")] = False,
) -> None:
    """Run a process model once at fixed values, as CSV."""
    print_csv(bayesc.simulate(process, a.pairs(set, "--set"), yearly=yearly))


def turnover(
    table: Annotated[Path | None, option("A table of samples, in place of one measurement.")] = None,
    /,
    *,
    year: Annotated[float | None, option("The year of sampling.")] = None,
    delta14c: Annotated[float | None, option("The measurement in per mil.", "--delta14c")] = None,
    fraction_modern: Annotated[float | None, option("The measurement as fraction modern.")] = None,
    c14_age: Annotated[float | None, option("The measurement as a conventional age.", "--c14-age")] = None,
    error: Annotated[float | None, option("The lab's error, in the measurement's unit. Default: 5 per mil.")] = None,
    arrival_age: Annotated[float, option("The mean age of carbon as it enters the pool, in years.")] = 0.0,
    curve: Annotated[Sequence[str], option("intcal20, shcal20, or a CSV or .14C file.")] = (),
    column: Annotated[Sequence[str], option("ROLE=COL names a column of the table.")] = (),
    group: Annotated[Sequence[str], option("A column of groups, within which profiles are named.")] = (),
    sampling_year: Annotated[str | None, option("The table's column of years of sampling, or one year.")] = None,
    options: Annotated[ReadOptions, FLAT] = _READ,
) -> None:
    """Give the turnover times of bulk radiocarbon samples, each on its own, as CSV."""
    of_table = {"column": column, "group": group, "sampling_year": sampling_year}
    print_csv(
        bayesc.turnover(
            table,
            year=year,
            delta14c=delta14c,
            fraction_modern=fraction_modern,
            c14_age=c14_age,
            error=error,
            arrival_age=arrival_age,
            curve=curve,
            **given(options) | {name: value for name, value in of_table.items() if value},
        )
    )


def accumulation(
    fit: a.Fit,
    /,
    *,
    ages: Annotated[str | None, option("Years before sampling, as in 0,1000,2000. Default: the whole core.")] = None,
    interval: a.OwnMass = None,
) -> int:
    """Give a dated core's carbon accumulation rates between ages, as CSV."""
    found = bayesc.load(fit)
    print_csv(bayesc.accumulation(found, a.ages(ages), interval=interval))
    return 0 if found.ok else 3


def landscape(
    strata: Annotated[
        Path, option("A table with the columns class, area, age and deep_stock; or a raster of classes.")
    ],
    /,
    *,
    out: a.Out,
    surface: a.Fits = (),
    trees: a.Fits = (),
    wood: a.Fits = (),
    deep: a.Fits = (),
    fire: a.Fire = None,
    npp: a.Npp = None,
    years: a.Years = None,
    priors: a.Priors = (),
    fire_range: a.FireRange = None,
    scenario: a.Scenarios = (),
    rank: a.Rank = True,
    area_unit: Annotated[str | None, option("The unit of the areas, if the header has none.")] = None,
    unit: Annotated[str | None, option("The unit of the stocks, if the headers have none.")] = None,
    seed: a.Seed = 1,
    interval: a.Mass = 0.95,
    scheduler: a.Scheduler = None,
    workers: a.Workers = None,
    options: Annotated[MapOptions, FLAT] = _MAPS,
) -> int:
    """Carry fits through a table of strata to a carbon budget."""
    fits = {"surface": list(surface), "trees": list(trees), "wood": list(wood), "deep": list(deep)}
    result = bayesc.landscape(
        strata,
        fire=fire,
        npp=npp,
        years=years,
        scheduler=scheduler,
        workers=workers,
        priors=list(priors),
        fire_range=fire_range,
        scenarios=a.scenarios(scenario),
        rank=rank,
        area_unit=area_unit,
        unit=unit,
        seed=seed,
        interval=interval,
        out=out,
        **fits | given(options),
    )
    return finish(result, out)


def calibrate(
    data: Annotated[Path, option("Carbon older than the last fire, against stand age.")],
    /,
    *,
    out: a.Out,
    surface: a.OneFit = None,
    wood: a.OneFit = None,
    family: a.Family = None,
    priors: a.Priors = (),
    draws: a.Draws = 1000,
    seed: a.Seed = 1,
    interval: a.Mass = 0.95,
    refits: a.Refits = None,
    options: Annotated[DataOptions, FLAT] = _DATA,
) -> int:
    """Calibrate the fire-cycle mass balance on observed stocks."""
    found = bayesc.calibrate(
        data,
        surface=surface,
        wood=wood,
        family=family,
        priors=list(priors),
        draws=draws,
        seed=seed,
        interval=interval,
        refits=refits,
        out=out,
        **given(options),
    )
    return finish(found, out)


def fire_cycle(
    calibration: Annotated[Path | None, option("A calibration's folder. Without one, the priors are used.")] = None,
    /,
    *,
    out: a.Out,
    fire: a.Fire = None,
    priors: a.Priors = (),
    fire_range: a.FireRange = None,
    scenario: a.Scenarios = (),
    rank: a.Rank = True,
    seed: a.Seed = 1,
    interval: a.Mass = 0.95,
) -> int:
    """Carry a calibration through the fire cycle and its scenarios."""
    result = bayesc.fire_cycle(
        calibration,
        fire=fire,
        priors=list(priors),
        fire_range=fire_range,
        scenarios=a.scenarios(scenario),
        rank=rank,
        seed=seed,
        interval=interval,
        out=out,
    )
    return finish(result, out)


def nbp(
    *,
    out: a.Out,
    options: Annotated[StandOptions, FLAT],
    age_curve: a.OneFit = None,
    wood: a.OneFit = None,
    deep: a.OneFit = None,
    calibration: Annotated[Path | None, option("The folder of bayesc towers, in place of those fits.")] = None,
    priors: a.Priors = (),
    attribute: Annotated[
        bool | None, option("Whether to split NBP among age, climate and the rest. Default: up to 20,000 stands.")
    ] = None,
    draws: Annotated[int, option("Draws for each pixel.")] = 200,
    seed: a.Seed = 1,
    interval: a.Mass = 0.95,
    scheduler: a.Scheduler = None,
    workers: a.Workers = None,
    chunk: Annotated[int | None, option("Pixels in one task.")] = None,
) -> int:
    """Map net biome productivity with its uncertainty."""
    result = bayesc.nbp(
        age_curve=age_curve,
        wood=wood,
        deep=deep,
        calibration=calibration,
        priors=list(priors),
        attribute=attribute,
        draws=draws,
        seed=seed,
        interval=interval,
        scheduler=scheduler,
        workers=workers,
        chunk=chunk,
        out=out,
        **given(options),
    )
    return finish(result, out)


def towers(
    data: Annotated[Path, option("A table with the columns tower, year, age, and nep or nee.")],
    /,
    *,
    out: a.Out,
    age_curve: a.OneFit = None,
    wood: a.OneFit = None,
    deep: a.OneFit = None,
    priors: a.Priors = (),
    seed: a.Seed = 1,
    interval: a.Mass = 0.95,
    options: Annotated[TowerOptions, FLAT] = _TOWERS,
) -> int:
    """Calibrate the stand model on flux towers, and test it on each one left out."""
    chosen = {"age_curve": age_curve, "wood": wood, "deep": deep} | given(options)
    return finish(bayesc.towers(data, priors=list(priors), seed=seed, interval=interval, out=out, **chosen), out)


def sensitivity(
    target: Annotated[
        str, option("landscape, measured-landscape, published-landscape, fire-cycle, stand, or FILE.py:FUNCTION.")
    ],
    /,
    *,
    out: a.Out,
    factor: Annotated[
        Sequence[str], option("NAME=LOW,HIGH for a 95% range, NAME=VALUE to fix it, or NAME=FIT[:GROUP].")
    ] = (),
    priors: a.Priors = (),
    fire_range: a.FireRange = None,
    calibration: Annotated[Path | None, option("For fire-cycle: a calibration to rank too.")] = None,
    fire: a.Fire = None,
    deep: a.Fits = (),
    npp: a.Npp = None,
    years: a.Years = None,
    seed: a.Seed = 1,
) -> int:
    """Rank uncertain factors by their Sobol indices."""
    result = bayesc.sensitivity(
        target,
        factors=a.factors(factor),
        priors=list(priors),
        fire_range=fire_range,
        calibration=calibration,
        fire=fire,
        deep=list(deep),
        npp=npp,
        years=years,
        seed=seed,
        out=out,
    )
    return finish(result, out)


def report(folder: Annotated[Path, option("The --out folder of an earlier command.")], /) -> int:
    """Rebuild tables, figures and the report without sampling."""
    return finish(bayesc.report(folder), folder)


COMMANDS: tuple[Callable[..., int | None], ...] = (
    run,
    init,
    check,
    fit,
    predict,
    contrast,
    plan,
    draws,
    compare,
    validate,
    simulate,
    turnover,
    accumulation,
    landscape,
    calibrate,
    fire_cycle,
    nbp,
    towers,
    sensitivity,
    report,
)
