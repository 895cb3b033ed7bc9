"""Store a small model of each kind in the current format, with its pickle and its results.

    python tests/data/models/write.py

Run it once for a new format, or a new kind. It never replaces what is stored.
"""

import json
import pickle
import warnings
import zipfile
from pathlib import Path

import numpy as np
import pandas as pd

import ot_shrink as ots
from ot_shrink._model_file import VERSION

ROWS = 6  # whose results are stored


def cases():
    """Return each y, its noise as a name and arguments, and the options of its fit."""
    rng = np.random.default_rng(0)
    x, z, w = rng.normal(size=(3, 300))
    sigma, counts = np.tile([0.5, 1.0], 150), rng.poisson(rng.gamma(5, 3, 300))
    curve = np.column_stack([2 * x, x**2]) + 0.4 * np.column_stack([z, w])
    rising = np.column_stack([x + 6 * sigma, x]) + sigma[:, None] * np.column_stack([z, w]) / 2
    rising[1, 0] = np.nan
    return {
        "gaussian": (2 * x + z, ["sigma", 1.0], {}),
        "trend": (x + 6 * sigma + sigma * z, ["sigma", sigma], {}),
        "null": (4 * x * (w > 0.5) + z, ["sigma", 1.0], {"null": 0, "bounds": (-9, None)}),
        "kde": (2 * x + z, ["sigma", 1.0], {"scores": "kde"}),
        "covariates": (2 * x + w + z, ["sigma", 1.0], {"covariates": x[:, None]}),
        "weighted": (2 * x + z, ["sigma", 1.0], {"sampling_weights": sigma}),
        "binomial": (counts, ["Binomial", 60], {}),
        "poisson": (counts, ["Poisson", 2], {}),
        "student": (3 * x + sigma * z, ["Student", sigma, 8], {}),
        "laplace": (2 * x + rng.laplace(size=300) / 2**0.5, ["Laplace", 1.0], {}),
        "lognormal": (np.exp(x + z / 2), ["LogNormal", 0.5], {}),
        "records": (np.repeat(counts, 3) * rng.gamma(4, size=900), ["group_means", 3], {}),
        "vectors": (curve, ["Covariance", [[0.16, 0.02], [0.02, 0.16]]], {}),
        "vectors-by-row": (
            pd.DataFrame(rising, columns=["a", "b"]),
            ["sigma", sigma[:, None] / 2],
            {},
        ),
    }


def arguments(y, noise):
    """Return the y and the sigma that these stand for."""
    name, *given = noise
    if name == "group_means":
        groups = ots.group_means(y, np.arange(len(y)) // given[0])
        return groups.means, groups.noise
    return y, given[0] if name == "sigma" else getattr(ots, name)(*given)


def results(d, y, noise, covariates):
    """Return what no release may change, and what follows the model's law."""
    rows, known = arguments(y, noise), {"covariates": covariates}
    found = {"values": d(*rows, **known), "means": d.posterior_mean(*rows, **known)}
    return found | ({"sds": d.posterior(*rows, **known).std()} if d.scores == "mixture" else {})


def first_rows(value):
    is_column = isinstance(value, np.ndarray | pd.DataFrame)
    return np.asarray(value)[:ROWS].tolist() if is_column else value


def main():
    warnings.simplefilter("ignore", ots.FitWarning)
    folder = Path(__file__).parent / f"v{VERSION}"
    folder.mkdir(exist_ok=True)
    for name, (y, noise, options) in cases().items():
        if (path := folder / f"{name}.zip").exists():
            continue
        d, text = ots.fit(*arguments(y, noise), **options), path.with_suffix(".json")
        inputs = {"y": first_rows(y), "noise": [*map(first_rows, noise)]}
        inputs["covariates"] = first_rows(options.get("covariates"))
        outputs = {key: values.tolist() for key, values in results(d, **inputs).items()}
        expected = {"inputs": inputs, "outputs": outputs, "notes": d.notes}
        d.save(text)
        with zipfile.ZipFile(path, "w", zipfile.ZIP_LZMA) as archive:
            archive.writestr("model.json", text.read_bytes())
            archive.writestr("model.pickle", pickle.dumps(d))
            archive.writestr("expected.json", json.dumps(expected))
        text.unlink()


if __name__ == "__main__":
    main()
