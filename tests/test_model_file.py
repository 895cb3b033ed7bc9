import copy
import json
import math
from contextlib import suppress
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import ot_shrink as ots
from ot_shrink import _model_file
from ot_shrink._map import dealing, estimate, levels, model, refits
from ot_shrink._summary import parts

FIXTURES = Path(__file__).parent / "data" / "models"
RNG = np.random.default_rng(0)
Y, SIGMA = 2 * RNG.normal(size=100), RNG.uniform(0.5, 1.5, 100)


def results(d, y, sigma, p):
    return {
        "values": d(y, sigma),
        "posterior_mean": d.posterior_mean(y, sigma),
        "cdf": d.cdf(y),
        "pdf": d.pdf(y),
        "quantile": d.quantile(p),
    }


@pytest.fixture(scope="module")
def path(tmp_path_factory):
    return tmp_path_factory.mktemp("models") / "model.json"


def document(name="v1-per-row"):
    return json.loads((FIXTURES / f"{name}.json").read_text())


@pytest.mark.parametrize("name", ["v1-scalar", "v1-per-row"])
def test_files_of_every_version_give_the_bits_they_always_gave(cpu_path, name):
    case = document(f"{name}-expected")
    d = ots.load(FIXTURES / f"{name}.json")
    assert {key: x.tolist() for key, x in results(d, **case["inputs"]).items()} == case["outputs"]


@pytest.mark.filterwarnings("ignore:The noise is as large")
@pytest.mark.parametrize(
    ("y", "sigma", "options"),
    [
        (Y, 1, {}),
        (Y, SIGMA, {"order": math.inf}),
        (Y, 1, {"scores": "kde", "order": np.int64(3)}),
        (Y, 50, {"scores": "matching"}),
        (Y, 0, {}),
        (Y, 0 * SIGMA, {"order": 0}),
        (Y, 1e-9, {}),
        (Y, np.r_[0, 5e-324, 1e300, SIGMA[3:]], {"weights": np.r_[np.ones(99), 5e-324]}),
        (1e307 * Y, 1e307 * SIGMA, {}),
        (np.r_[1e-300 * Y, 1.7e308], 1e-300, {}),
    ],
)
def test_round_trip_keeps_every_bit(path, monkeypatch, y, sigma, options):
    monkeypatch.setattr(refits, "REFITS", 1)
    d = ots.fit(y, sigma, **options)
    d.save(path)
    text, loaded = path.read_text(), ots.load(str(path))
    assert repr(loaded) == repr(d)
    p = np.linspace(0, 1, 11)
    np.testing.assert_equal(results(loaded, y, sigma, p), results(d, y, sigma, p))
    np.testing.assert_equal(loaded.band(y, sigma), d.band(y, sigma))
    loaded.save(path)
    assert path.read_text() == text


def test_layout_of_the_json_does_not_matter(path):
    text = json.dumps(document(), indent=2, sort_keys=True).replace(".0,", ",")
    path.write_text(text, encoding="utf-8-sig", newline="\r\n")
    assert ots.load(path)(1.5, 1) == ots.load(FIXTURES / "v1-per-row.json")(1.5, 1)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (b"", "not valid JSON"),
        (b"\x80\x04\x95 a pickle", "not valid JSON"),
        ((FIXTURES / "v1-scalar.json").read_bytes()[:-20], "damaged .* not valid JSON"),
        (b"null", "not an ot-shrink model"),
        (b'{"format": "other"}', "not an ot-shrink model"),
        (b'{"format": "ot-shrink denoiser", "version": 3}', "version 3, from a newer.*upgrade"),
        (b'{"format": "ot-shrink denoiser", "version": true}', "not a known version"),
        (b'{"format": "ot-shrink denoiser", "version": 1}', '"scores" is missing'),
        (b"[" + b"[]," * 2**20 + b"{}]", "too many lists .* limit is 1,048,576"),
        (b"[" * 100_000, "nested too deeply .* limit is 16"),
        (b'{"format": "ot-shrink denoiser", "a": ' + b"[" * 16 + b"]" * 16 + b"}", "limit is 16"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_other_files_are_refused_by_name(path, content, message):
    path.write_bytes(content)
    with pytest.raises(ValueError, match=f"model.json .*{message}"):
        ots.load(path)


def test_file_past_the_size_limit_is_refused(tmp_path):
    with open(tmp_path / "large", "wb") as file:
        file.truncate(_model_file.MAX_BYTES + 1)
    with pytest.raises(ValueError, match="too large for a model; the limit is 128 MB"):
        ots.load(tmp_path / "large")


def test_largest_table_that_a_fit_can_give_is_within_the_limit():
    outer = 3 + len(levels.LEVELS_BELOW) + len(levels.LEVELS_ABOVE)
    graded = 2 * model.FINE_FITS * estimate.MAX_KNOTS + 12 * model.MAX_FULL_FITS
    knots = graded + parts.MAX_DENSE * (estimate.LINEAR_KNOTS + 4)
    counts = model.FINE_FITS * (estimate.MAX_KNOTS + dealing.MOST_TIED_VALUES + 14)
    cells = max((outer + levels.MAX_LEVELS) * knots, (outer + levels.MAX_COUNT_LEVELS) * counts)
    assert 2 * cells * len("-1.2345678901234567e-100,") < 0.8 * _model_file.MAX_BYTES


def test_one_changed_digit_is_noticed(path):
    changed = document()
    changed["map"]["values"][-1][-1] += 1e-9
    path.write_text(json.dumps(changed))
    with pytest.raises(ValueError, match=r"damaged: .*checksum"):
        ots.load(path)


def test_failed_save_names_the_path(tmp_path):
    with pytest.raises(FileNotFoundError, match="nowhere"):
        ots.fit(Y, 1).save(tmp_path / "nowhere" / "model.json")


NUMBERS = st.floats() | st.sampled_from([0, -0.0, 1, 5e-324, 1.7e308, -1.7e308, 10**400])
JSON = st.recursive(
    st.none() | st.booleans() | NUMBERS | st.text(max_size=3) | st.sampled_from(["inf", "kde"]),
    lambda inner: st.lists(inner, max_size=3) | st.dictionaries(st.text(max_size=2), inner),
    max_leaves=4,
)
ORIGINALS = [document("v1-scalar"), document("v1-per-row")]


@st.composite
def damaged_documents(draw):
    """Walk down to some entry, and drop or replace it."""
    root = node = copy.deepcopy(draw(st.sampled_from(ORIGINALS)))
    while True:
        key = draw(
            st.sampled_from(
                [*node, "map", "law"]
                if node is root
                else [*node]
                if isinstance(node, dict)
                else [0, 1, -1]
            )
        )
        key = min(key, len(node) - 1) if isinstance(node, list) else key
        if not isinstance(node[key], dict | list) or not draw(st.integers(0, 5)):
            break
        node = node[key]
    if draw(st.integers(0, 5)):
        node[key] = draw(NUMBERS | JSON)
    else:
        del node[key]
    return root


@settings(max_examples=250)
@given(changed=damaged_documents())
def test_damage_is_refused_or_harmless_even_under_a_matching_checksum(path, changed):
    with suppress(ValueError, TypeError, OverflowError, KeyError):
        layout = _model_file.LAYOUTS[changed["version"]]
        changed["checksum"] = layout.checksum(layout.state(changed))
    path.write_text(json.dumps(changed))
    try:
        d = ots.load(path)
    except ValueError as error:
        assert str(error).startswith(str(path))  # noqa: PT017
        return
    y = np.array([-1.7e308, -3, -5e-324, 0, 1, 1e30, 1.7e308])
    for sigma in [None] if changed["sigma"] is not None else [5e-324, 1, 1.7e308]:
        found = results(d, y, sigma, [0, 0.5, 1])
        assert (found.pop("pdf") >= 0).all()
        assert all(np.isfinite(x).all() and (x[1:] >= x[:-1]).all() for x in found.values())
    assert repr(d).isprintable()


@settings(max_examples=200)
@given(
    place=st.floats(0, 1),
    dropped=st.integers(0, 3),
    added=st.binary(max_size=3) | st.sampled_from([b"7", b"-", b"e9"]),
)
def test_changed_bytes_are_refused_or_change_nothing(path, place, dropped, added):
    data = (FIXTURES / "v1-scalar.json").read_bytes()
    at = int(place * len(data))
    path.write_bytes(data[:at] + added + data[at + dropped :])
    try:
        d = ots.load(path)
    except ValueError as error:
        assert str(error).startswith(str(path))  # noqa: PT017
        return
    d.save(path)
    assert json.loads(path.read_text()) == ORIGINALS[0]
