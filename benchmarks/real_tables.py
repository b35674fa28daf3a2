"""Does every variable of GROA and ForC with 50 rows or more converge on defaults? They are not in the repository.

    python -m benchmarks.real_tables FOLDER [SECONDS]

Each is fitted by study (GROA) or by ecozone (ForC), with the curve that its kind of stock or flux follows. So
are ISRaD's peat cores, if the folder has them. With SECONDS, no fit is begun after that long, and the tables go
from the smallest up.
"""

import sys
import time
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import pandas as pd

import bayesc

FEWEST = 50
SIGNED_LINE = {
    "curve": {"formula": "start + change * age"},
    "start": {"distribution": "normal", "range": [-10, 10], "unit": "Mg/ha"},
    "change": {"distribution": "normal", "range": [-0.1, 0.1], "unit": "Mg/ha/yr"},
    "scatter_cv": 0,
    "between_groups": {
        "start": {"range": [0.2, 5], "unit": "Mg/ha"},
        "change": {"range": [0.002, 0.05], "unit": "Mg/ha/yr"},
    },
}
"""Net exchange takes either sign, which no bundled curve does, and its scatter does not vanish at 0."""
CURVES: dict[tuple[str, ...], dict[str, Any]] = {
    ("NEE", "NEP"): {"model": "custom", "priors": SIGNED_LINE},
    ("NPP", "GPP", "R_"): {"model": "ik", "form": "constant"},
    ("soil", "deadwood", "groa CWD", "groa understory"): {"model": "ik", "form": "constant"},
    ("groa litter", "organic"): {"model": "ik"},
    ("total.ecosystem",): {"model": "ik", "form": "initial"},
    ("",): {"model": "chapman-richards"},
}
"""By a part of the variable's name. The first that matches applies."""


def tables(folder: Path) -> Iterator[tuple[str, int, dict[str, Any]]]:
    """Each variable's name, its number of rows, and the arguments that fit it."""
    files = {
        "groa_biomass.csv": ("variables.name", "mean_ha", "study.id"),
        "forc_extratropical.csv": ("variable.name", "mean", "FAO.ecozone"),
    }
    for file, (variable, value, group) in files.items():
        rows = pd.read_csv(folder / file, encoding="latin-1", low_memory=False)
        age, amount = (pd.to_numeric(rows[column], errors="coerce") for column in ("stand.age", value))
        for name, count in rows[variable][(age < 999) & amount.notna()].value_counts().items():
            curve = next(own for parts, own in CURVES.items() if any(part in f"{file[:4]} {name}" for part in parts))
            options: dict[str, Any] = {
                "time": "stand.age",
                "value": value,
                "group": group,
                "where": f"{variable}={name}",
            }
            options |= {"data": folder / file, "unit": "Mg/ha", "na": ["999", "NAC", "NI", "NRA"], **curve}
            if count >= FEWEST:
                yield f"{file[:4]} {name}", count, options
    if (cores := folder / "israd_peat_cores.csv").exists():
        cut: dict[str, Any] = {"model": "radiocarbon", "data": cores, "from_depth": 40}
        yield "peat cores below 40 cm", len(bayesc.check(**cut)), cut | {"priors": "deep-peat"}


def main(folder: Path, seconds: float) -> None:
    """Print a line for each fit."""
    start = time.perf_counter()
    print("table, rows, form, converged, attempts, restarts, seconds, plain means")
    for name, count, options in sorted(tables(folder), key=lambda table: table[1]):
        if (began := time.perf_counter()) - start > seconds:
            print(f"{name}, {count}, not run")
            continue
        fit = bayesc.fit(**options, refits=0)
        tries, checks = fit.settings["attempts"], {check.key: check.verdict for check in fit.result.checks}
        restarts = sum(not each.get("continued") for each in tries) - 1
        row = name, count, fit.model.identity[1], fit.ok, len(tries), restarts, round(time.perf_counter() - began)
        print(*row, checks.get("plain_means", ""), sep=", ", flush=True)


if __name__ == "__main__":
    if not Path(sys.argv[1]).is_dir():
        sys.exit(print(f"Skipped: there is no folder {sys.argv[1]} with the GROA and ForC tables."))
    main(Path(sys.argv[1]), float(sys.argv[2]) if sys.argv[2:] else float("inf"))
