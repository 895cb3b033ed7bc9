"""What a fit says of itself."""

import math
import warnings

import numpy as np
import pytest

import ot_shrink as ots

Y = np.random.default_rng(0).normal(0, 2, 500)


@pytest.mark.parametrize(
    ("options", "shown", "said"),
    [
        ({}, "order='auto'", "The values follow the fitted law"),
        ({"order": math.inf}, "order=inf", "The map is the limit map"),
        ({"order": 2}, "order=2", "series of order 2, for a fitted law"),
        ({"order": 0}, "order=0", "unchanged"),
        ({"order": 3, "scores": "kde"}, "order=3", "series of order 3, from kde scores"),
    ],
)
def test_repr_and_the_first_note_say_which_map_was_made(options, shown, said):
    d = ots.fit(Y, 1.0, **options)
    assert shown in repr(d)
    assert isinstance(d.notes, tuple)
    assert len(d.notes) == 1
    assert said in d.notes[0]


@pytest.mark.parametrize(
    ("y", "sigma", "note"),
    [
        (Y, 0, "Every standard error is 0, so the values are unchanged."),
        (Y, np.r_[0, 0, np.ones(498)], "Left unchanged: 2 rows with a standard error of 0."),
        (np.r_[Y, 1e3], 1, "Left unchanged: 1 row too far from any others to learn from."),
        (np.r_[Y, 1e3 + Y], 1, "The rows lie in 2 far groups, each denoised alone."),
    ],
)
def test_rows_that_are_treated_apart_are_noted_without_a_warning(y, sigma, note):
    assert note in ots.fit(y, sigma).notes


@pytest.mark.parametrize("function", [ots.fit, ots.denoise])
def test_a_doubt_is_one_warning_at_the_callers_line(function):
    with pytest.warns(ots.FitWarning) as caught:
        function(Y, 10)
    assert [warning.filename for warning in caught] == [__file__]
    assert issubclass(ots.FitWarning, UserWarning)


def test_a_warning_is_among_the_notes_and_is_not_repeated_by_a_loaded_model(tmp_path):
    with pytest.warns(ots.FitWarning) as caught:
        d = ots.fit(Y, 10)
    assert str(caught[0].message) in d.notes
    d.save(tmp_path / "model.json")
    with warnings.catch_warnings(action="error"):
        assert ots.load(tmp_path / "model.json").notes == d.notes


def test_a_clear_signal_beside_overstated_errors_is_not_called_noise():
    rng = np.random.default_rng(0)
    se = np.r_[np.full(900, 0.1), np.full(100, 4)]
    y = rng.normal(0, np.hypot(1, np.minimum(se, 1)))
    with warnings.catch_warnings(action="ignore", category=ots.FitWarning):
        d = ots.fit(y, se)
    assert d(y, se)[:900].std() == pytest.approx(1, abs=0.07)
    assert "no sign of a signal" not in " ".join(d.notes)
