"""Simulated data, and the outside programs that open our output."""

import json
import os
import shutil
import subprocess
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import rasterio
from pytensor.compile.mode import Mode

import bayesc
from bayesc.data.tables.atmosphere import read_atmosphere
from bayesc.models import hierarchy, likelihood
from bayesc.models.registry import describe
from bayesc.sampling import linearise
from bayesc.sampling.structure import Structure

CASES = Path(__file__).with_name("cases")
PLAIN_PYTHON = Mode(linker="py", optimizer=None)
LITTER_AND_HUMUS = """
format_version = 1
unit = "Mg C/ha"

[pools.litter]
input = { range = [1, 4] }
k = { range = [0.05, 0.5] }
to = { humus = 0.1 }

[pools.humus]
k = 0.012

[disturbances.fire]
litter = { air = 0.7, humus = 0.3 }
"""


def simulated(process, settings=None, **more):
    return bayesc.simulate(process, settings, **more).set_index("quantity").value


def write_tif(path, values, transform, crs, nodata, dtype="float64", years=(), scale=1, mask=None):
    bands = np.asarray(values).astype(dtype).reshape(-1, *np.shape(values)[-2:])
    layout = dict(zip(("count", "height", "width"), bands.shape, strict=True))
    with rasterio.open(path, "w", "GTiff", **layout, dtype=dtype, crs=crs, transform=transform, nodata=nodata) as file:
        file.write(bands)
        file.scales = [scale] * len(bands)
        for band, year in enumerate(years, start=1):
            file.set_band_description(band, str(year))
        if mask is not None:
            file.write_mask(mask)
    return path


def holds(draws, truth, mass=0.99):
    ends = bayesc.Interval(mass).of(draws)
    return ends["lower"] <= truth <= ends["upper"]


def plots(curve, ages, cv=0.1, seed=0, unit="kg C/m2", **columns):
    ages = np.asarray(ages, float)
    values = curve(ages) * (1 + cv * np.random.default_rng(seed).standard_normal(len(ages)))
    return pd.DataFrame({"age": ages, f"value ({unit})": values} | columns)


def core(I, k, thickness, layers, year=2000, seed=0, name="A"):
    """A core of 0.05 g/cm³ and 45% C that grew on an exact I–k curve."""
    top = thickness * np.arange(layers)
    age = -np.log(1 - (top + thickness / 2) * 0.225 * k / I) / k
    delta = read_atmosphere().reading(age, year)[0] + np.random.default_rng(seed).normal(0, 4, layers)
    columns = {"top": top, "bottom": top + thickness, "density": 0.05, "carbon": 45, "delta14c": delta, "year": year}
    return pd.DataFrame({"profile": name} | columns), age


def program(name):
    return shutil.which(name) or pytest.skip(f"{name} is not installed")


def pdf_text(path):
    return subprocess.run(
        [program("pdftotext"), "-layout", path, "-"], check=True, capture_output=True, text=True
    ).stdout


def latex_text(tables, folder):
    for package in ("lmodern", "array", "booktabs", "longtable"):
        if subprocess.run([program("kpsewhich"), f"{package}.sty"], capture_output=True).returncode:
            pytest.skip(f"LaTeX has no package {package}")
    inputs = "\n".join(table.read_text(encoding="utf-8") for table in tables)
    preamble = r"\documentclass{article}\usepackage[T1]{fontenc}\usepackage{lmodern,array,booktabs,longtable}"
    (folder / "all.tex").write_text(f"{preamble}\\begin{{document}}\n{inputs}\n\\end{{document}}", encoding="utf-8")
    command = [program("pdflatex"), "-no-shell-escape", "-halt-on-error", "-interaction=nonstopmode", "all.tex"]
    done = subprocess.run(command, cwd=folder, capture_output=True, text=True, errors="replace")
    assert done.returncode == 0, done.stdout[-1500:]
    return pdf_text(folder / "all.pdf")


def word_text(table, folder):
    profile = f"-env:UserInstallation={(folder / 'profile').as_uri()}"
    subprocess.run(
        [program("soffice"), profile, "--headless", "--convert-to", "pdf", "--outdir", folder, table],
        check=True,
        capture_output=True,
        timeout=200,
    )
    return pdf_text(folder / f"{table.stem}.pdf")


def browse(page, folder):
    """Load a page in Chromium. Returns its DOM, its console lines, and what it requested."""
    flags = "--headless --disable-gpu --disable-quic --no-first-run --disable-background-networking"
    flags += " --disable-component-update --disable-sync --enable-logging=stderr --dump-dom"
    flags += " --no-sandbox" * (hasattr(os, "geteuid") and os.geteuid() == 0)
    places = [f"--user-data-dir={folder / 'chromium'}", f"--log-net-log={folder / 'net.json'}", page.as_uri()]
    done = subprocess.run(
        [program("chromium"), *flags.split(), *places], check=True, capture_output=True, text=True, timeout=200
    )
    lines = (folder / "net.json").read_text().splitlines()
    events = [json.loads(line.rstrip("],")) for line in lines if line.startswith('{"params"') and '"initiator"' in line]
    # The browser's own requests have no origin. Those of a local page come from "null" or "file://".
    requests = [
        event["params"].get("url") for event in events if event["params"].get("initiator") in ("null", "file://")
    ]
    return done.stdout, [line for line in done.stderr.splitlines() if "CONSOLE" in line], requests


def described(model, data, form=None, priors=None, shared=(), family=None, **options):
    return describe(model, data, form, priors, shared, options, family)[0]


def read_rate(model, data, form, priors, options):
    return describe(model, data, form, priors, given=options)[0]


def keys(findings):
    return [getattr(finding, "key", "") for finding in findings]


def any_factor(model, rng):
    """Coordinates that were learnt from the prior, and so suit the posterior badly."""
    draws = likelihood.flattened(model, hierarchy.draw_prior(model, rng, (1, 5)))
    factor = linearise.factor_at(Structure(model), draws, np.ones(len(model.data.rows)))
    assert factor["precision"].any()
    precision = 20 * factor["precision"] / factor["precision"].max() * factor["typical_value"] ** 2 / 10
    return factor | {"pull": 0.3 * precision[:, 0], "precision": precision}


def check_of(fit, key):
    return next((check for check in fit.result.checks if check.key == key), None)


def quick_fit(*arguments, **options):
    return bayesc.fit(*arguments, **{"refits": 0} | options)


def short_fit(*arguments, **options):
    """For a test that asserts nothing of convergence, and whose tolerances are far above the Monte Carlo error."""
    return quick_fit(*arguments, draws=250, **options)
