"""--by, with the noise that it learns from the records."""

import io

import numpy as np
import pandas as pd
import pytest

import ot_shrink as ots


def write(name, size, seed):
    rng = np.random.default_rng(seed)
    unit = np.repeat(np.arange(size), 2)
    grams = (rng.lognormal(6, 0.4, size)[unit] * rng.gamma(4, 0.25, 2 * size)).round(1)
    pd.DataFrame({"unit": unit, "grams": grams}).to_csv(name, index=False)
    return ots.group_means(grams, unit)


def table(result):
    return pd.read_csv(io.StringIO(result.out))


def test_the_noise_is_learned_and_told(command):
    groups = write("in.csv", 400, 0)
    result = command("denoise in.csv --column grams --by unit")
    assert list(table(result)) == ["unit", "grams_n", "grams_mean", "grams_se", "grams_denoised"]
    np.testing.assert_allclose(table(result).grams_se, groups.standard_errors)
    np.testing.assert_allclose(
        table(result).grams_denoised, ots.denoise(groups.means, groups.noise)
    )
    assert "skewed to the right" in " ".join(result.err.split())


def test_a_saved_model_keeps_what_it_learned(command):
    old, new = write("old.csv", 400, 0), write("new.csv", 5, 1)
    command("denoise old.csv --column grams --by unit --save m.json")
    found = table(command("apply m.json new.csv --column grams --by unit")).grams_denoised
    np.testing.assert_allclose(found, ots.fit(old.means, old.noise)(new.means, new.noise))
    assert "--by" in command("apply m.json new.csv --column grams --sigma 1", 2).err


def test_a_saved_model_takes_the_means_and_errors_that_by_wrote(command):
    write("old.csv", 400, 0)
    command("denoise old.csv --column grams --by unit --save m.json -o groups.csv")
    found = table(command("apply m.json groups.csv --column grams_mean --sigma-column grams_se"))
    gaps = found.grams_mean_denoised - found.grams_denoised
    assert gaps.abs().median() < 0.15 * found.grams_denoised.std()


def test_a_model_of_plain_errors_gets_the_standard_errors(command):
    groups = write("in.csv", 400, 0)
    model = ots.fit(groups.means, groups.standard_errors)
    model.save("m.json")
    found = table(command("apply m.json in.csv --column grams --by unit")).grams_denoised
    np.testing.assert_allclose(found, model(groups.means, groups.standard_errors))


@pytest.mark.parametrize(("name", "value"), [("scores", "kde"), ("order", 2)])
def test_a_series_gets_the_standard_errors(command, name, value):
    unit = np.repeat(np.arange(300), 4)
    values = np.random.default_rng(0).uniform(np.sin(unit), np.sin(unit) + 2).round(2)
    pd.DataFrame({"unit": unit, "z": values}).to_csv("in.csv", index=False)
    groups = ots.group_means(values, unit)
    found = table(command(f"denoise in.csv --column z --by unit --{name} {value}")).z_denoised
    expected = ots.denoise(groups.means, groups.standard_errors, **{name: value})
    np.testing.assert_allclose(found, expected, atol=1e-9)
