"""From a described model to a `Fit`: sample, then cross-validate."""

from typing import Any

import numpy as np

from bayesc.core import progress, seeds
from bayesc.inference import loo, sampler
from bayesc.inference.fit import Fit, assemble
from bayesc.models import likelihood
from bayesc.models.description import Model


def run(model: Model, settings: dict[str, Any], label: str) -> Fit:
    """Fit `model` with the ``draws``, ``seed`` and ``refits`` in `settings`."""
    engine, seed = sampler.Sampler(model), settings["seed"]
    done, attempts = sampler.sample(engine, model, engine.first_settings(settings["draws"]), seed, label)
    tree = assemble(model, done.values, done.standard, done.stats, seed)

    def refit(row: int) -> np.ndarray | None:
        with progress.bar(f"{label}: without row {model.data.rows.row.iloc[row]}", 1):
            again, record = sampler.sample(
                engine, model, done.settings, seeds.derive(seed, "loo", row), without_row=row
            )
        return likelihood.log_likelihood(model, again.values)[..., row] if record[-1]["passed"] else None

    tree["loo"] = loo.pointwise(tree.log_likelihood.value, refit, settings["refits"] if attempts[-1]["passed"] else 0)
    return Fit(model, tree, settings | {"attempts": attempts, "parametrisation": done.coordinates})
