"""Coverage-guided fuzzing of model files, from their bytes to the loaded model's answers.

    pip install atheris
    python tests/fuzz/model_reader.py CORPUS -max_total_time=300 -timeout=20 -rss_limit_mb=1500

An input picks a model, of format 1 or 2. It then either overwrites some of the model's bytes,
or edits its entries, after which the checksum is made to match. The file must be refused by our own
message, or give answers that are numbers, in order, without a warning.
"""

import copy
import json
import re
import sys
import warnings
from contextlib import suppress
from pathlib import Path

import atheris
import numpy as np

with atheris.instrument_imports(include=["ot_shrink._model_file", "ot_shrink._posterior"]):
    import ot_shrink as ots
    from ot_shrink import _model_file
    from ot_shrink._state import State
    from ot_shrink._vector_denoiser import VectorDenoiser

NUMBERS = [0, -0.0, 1, -1, 2, 5e-324, 1e-300, 1e-99, 1e-29, 1e-9, 1e9, 1e29, 1e99, 1e300, 1.7e308]
OTHERS = [-1e29, -1e99, -1.7e308, 10**400, None, True, "", "inf", "kde", "auto", [], [[]], {}]
Y = np.array([-1.7e308, -3, 0, 1, 9, 1e30, 1.7e308])


def originals() -> list[dict]:
    """Return small models that have, between them, every kind of entry."""
    rng = np.random.default_rng(0)
    z, sigma = rng.normal(size=400), np.tile([0.5, 1.5], 200)
    sparse, counts = 4 * z[::-1] * (rng.random(400) < 0.3), rng.poisson(rng.gamma(5, 3, 400))
    groups = ots.group_means(np.repeat(counts, 2) * rng.gamma(4, size=800), np.arange(800) // 2)
    with warnings.catch_warnings(action="ignore", category=ots.FitWarning):
        fits = [
            ots.fit(np.r_[2 * z[:30], 1e4], 1.0),
            ots.fit(sparse + z, 1.0, null=0, bounds=(-20, None)),
            ots.fit(4 * sigma + z[::-1] + sigma * z, sigma),
            ots.fit(counts, np.sqrt(counts)),
            ots.fit(2 * z[:30], 1.0, scores="kde"),
            ots.fit(counts, ots.Binomial(np.tile([60, 90], 200))),
            ots.fit(counts, ots.Poisson(2), null=0),
            ots.fit(np.exp(z), ots.LogNormal(0.5)),
            ots.fit(3 * z, ots.Student(np.abs(z[::-1]), 1)),
            ots.fit(groups.means, groups.noise),
            ots.fit(2 * z + 3 * sigma + z[::-1], 1.0, covariates=np.column_stack([z, sigma])),
        ]
    stored = Path(__file__).parent.parent / "data" / "models"
    texts = [(stored / f"v1-{name}.json").read_bytes() for name in ("scalar", "per-row")]
    documents = [json.loads(text) for text in texts + [_model_file.dumps(d._state) for d in fits]]
    for document in documents[2:]:  # a shorter table makes each run quicker
        table, some = document["map"], slice(None, None, 40)
        table["knots"] = table["knots"][some]
        document["spreads"] = document["spreads"] and document["spreads"][some]
        for key in "values", "posterior_means":
            table[key] = [row[some] for row in table[key]]
        document["summary"] = {key: column[some] for key, column in document["summary"].items()}
    y = np.column_stack([2 * z, z**2]) + 0.4 * rng.normal(size=(400, 2))
    documents.append(json.loads(_model_file.dumps(ots.fit(y, [0.4, 0.4])._state)))
    return list(map(signed, documents))


def signed(document: dict) -> dict:
    """Give the document the checksum of its contents, if those can be read."""
    with suppress(ValueError, TypeError, OverflowError, KeyError):
        layout = _model_file._layout(document["version"], "vectors" in document)
        document["checksum"] = layout.checksum(layout.state(document))
    return document


def edit(node: dict | list, data: atheris.FuzzedDataProvider) -> None:
    """Walk down to some entry, and drop, repeat, scale or replace it."""
    while node:
        keys = list(node) if isinstance(node, dict) else [0, -1, len(node) // 2]
        key = data.PickValueInList(keys + [k for k in ("regions", "vectors") if k in keys] * 12)
        if isinstance(node[key], dict | list) and data.ConsumeIntInRange(0, 3):
            node = node[key]
            continue
        action = data.ConsumeIntInRange(0, 7)
        if action == 0:
            del node[key]
        elif action == 1 and isinstance(node, list):
            node.insert(key, copy.deepcopy(node[key]))
        elif action < 5:
            with suppress(TypeError, ValueError, OverflowError), np.errstate(all="ignore"):
                node[key] = (np.array(node[key], float) * data.PickValueInList(NUMBERS)).tolist()
        else:
            node[key] = copy.deepcopy(data.PickValueInList(NUMBERS + OTHERS))
        return


def rows_for(d: ots.Denoiser) -> list[tuple]:
    """Return some values and noises of the model's kind."""
    name, counts = d._state.method.kind.name, np.array([0.0, 1, 2, 50])
    if name == "Gaussian":
        y = d._state.method.support.held(Y) if d._sigma == 0 else Y  # exact rows must be in bounds
        return [(y, s) for s in ([5e-324, 1, 1.7e308] if d._sigma is None else [None])]
    if name == "Records":
        groups = ots.group_means([0, 0, 5, 9, 1e6, 2e6], [0, 0, 1, 1, 2, 2])
        return [(groups.means, groups.noise)]
    noise = getattr(ots, name)(*[60] * len(d._state.method.kind.arguments))
    return [(counts + (name == "LogNormal"), noise if d._sigma is None else None)]


def ask(d: ots.Denoiser) -> None:
    assert repr(d).isprintable()
    assert all(note.isprintable() for note in d.notes)
    assert np.isfinite(d.quantile([0, 0.5, 1])).all()
    assert (d.pdf(Y) >= 0).all()
    has_prior = bool(d._state.model.regions)
    for y, sigma in rows_for(d):
        known = {"covariates": np.ones((len(y), 2))} if d._state.regression else {}
        try:
            values = d(y, sigma, **known), d.posterior_mean(y, sigma, **known)
        except ValueError as error:  # an edit may leave a sound model of other rows
            if not re.match(r"y\[|covariates|(trials|df) ", str(error)):
                raise
            continue
        assert np.isfinite(values).all()
        if has_prior:
            p = d.posterior(y, sigma, **known)
            low, high = p.interval()
            assert (low <= high).all()
            assert (p.std() >= 0).all()
            assert (np.abs(p.cdf(1.0) - 0.5) <= 0.5).all()
    if has_prior:
        s = d.summary(above=[1.0], quantiles=[0.5])
        assert not np.isnan([s.mean, s.sd, s.share_above[1.0], s.quantiles[0.5]]).any()


def ask_of_vectors(d: VectorDenoiser) -> None:
    y = np.column_stack([np.roll(Y, shift) for shift in range(len(d._state.columns))])
    sigma = 1.0 if d._state.noise is None else None
    p = d.posterior(y, sigma)
    low, high = p.interval()
    assert np.isfinite([d(y, sigma), p.mean()]).all()
    assert ((low <= high) & (p.std() >= 0)).all()
    assert not np.isnan(d.summary().correlation).any()


def check(content: bytes) -> None:
    data = atheris.FuzzedDataProvider(content)
    document = data.PickValueInList(ORIGINALS)
    if data.ConsumeIntInRange(0, 7):
        document = json.loads(json.dumps(document))
        for _ in range(data.ConsumeIntInRange(1, 3)):
            edit(document, data)
        text = json.dumps(signed(document)).encode()
    else:
        text = json.dumps(document).encode()
        start = data.ConsumeIntInRange(0, len(text))
        text = text[:start] + data.ConsumeBytes(20) + text[start + data.ConsumeIntInRange(0, 20) :]
    try:
        state = _model_file.loads(text, "the model")
    except ValueError as error:
        if type(error) is not ValueError or not str(error).startswith("the model "):
            raise
        return
    _model_file.loads(_model_file.dumps(state), "the copy")
    if isinstance(state, State):
        ask(ots.Denoiser(state))
    else:
        ask_of_vectors(VectorDenoiser(state))


if __name__ == "__main__":
    warnings.simplefilter("error")
    ORIGINALS = originals()
    corpus = Path(sys.argv[1])
    corpus.mkdir(exist_ok=True)
    for number in range(200):
        (corpus / f"seed-{number}").write_bytes(np.random.default_rng(number).bytes(40))
    atheris.Setup(sys.argv, check)
    atheris.Fuzz()
