import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from ot_shrink._command.tables import text_reader
from ot_shrink._command.tables.spelling import read_number


def column(cells, gap="\t", beside="a"):
    cells = (cell.replace('"', '""') for cell in cells)
    return f"id{gap}z\n" + "".join(f'{beside}{gap}"{cell}"\n' for cell in cells)


@pytest.mark.parametrize(
    ("text", "value"),
    [
        *[(t, 1234.5) for t in ["1,234.5", "1.234,5", "1\u00a0234,5", "1'234.50", "1,2345E+03"]],
        *[(t, -1.5) for t in ["−1.5", "– 1,5", "(1.5)", "1.5-", "-$1.50", "-1,50 €", "－１．５"]],
        ("12,34,567", 1234567),
        ("1.234.567", 1234567),
        ("0,125", 0.125),
        ("0.7%", 0.007),
        ("+.5", 0.5),
        *[(t, 1.5) for t in ["1.5*", "1,5 ***", "1.5†", "1.5 ± 0.3", "1.5** (0.3)", '="1.5*"']],
        ("9007199254740993", 2.0**53),
    ],
)
def test_spellings_of_a_number(read, text, value):
    assert read(column([text])).values == [value]


@pytest.mark.parametrize("text", ["", " ", "NA", "n/a", "NaN", "NULL", ".", "—", "#N/A", "#DIV/0!"])
def test_spellings_of_missing(read, text):
    assert read(column(["1", text, "2"])).values == [1, None, 2]


@pytest.mark.parametrize(
    "text",
    [
        "<0.5",
        "5 kg",
        "10²",
        "½",
        "1_000",
        "0x10",
        "1,23,4",
        "1 2",
        "1-2",
        "-(1)",
        "1.2.2024",
        "*",
        "±1",
        "1 (kg)",
    ],
)
def test_near_numbers_are_refused(read, text):
    with pytest.raises(ValueError, match=r"line 3, column 'z': .* is not a number"):
        read(column(["1", text, "2"]))


@pytest.mark.parametrize(
    ("doubtful", "proof", "value"),
    [
        ("1.234", "0,5", 1234),
        ("1.234", "0.5", 1.234),
        ("1,234", "0,5", 1.234),
        ("1,234", ".5", 1234),
    ],
)
def test_mark_that_shows_only_on_the_last_line_holds_for_all(
    read, monkeypatch, doubtful, proof, value
):
    monkeypatch.setattr(text_reader, "BLOCK", 100)
    assert read(column([doubtful] * 200 + [proof])).values == [value] * 200 + [0.5]


@pytest.mark.parametrize(("text", "gap"), [("1,234", ","), ("1,234", ";"), ("1.234", ";")])
def test_ambiguous_column_needs_the_flag(read, text, gap):
    content = column(["12", text], gap)
    with pytest.raises(ValueError, match=r"line 3.*ambiguous: pass --decimal"):
        read(content)
    assert read(content, decimal=text[1]).values == [12, 1.234]
    assert read(content, decimal=".,".replace(text[1], "")).values == [12, 1234]


@pytest.mark.parametrize("gap", [",", "\t"])
def test_three_decimals_after_a_point_are_ordinary(read, gap):
    table = read(column(["1.234", "2.500"], gap))
    assert table.values == [1.234, 2.5]
    assert ("--decimal comma" in table.notes) == (gap != ",")


def test_other_columns_settle_the_mark_with_a_note(read):
    table = read(column(["1.234"], ";", beside="0,5"))
    assert table.values == [1234]
    assert "'1.234' on line 2 as 1234" in table.notes


@pytest.mark.parametrize(
    ("cells", "message"),
    [
        (["1.5", "2,5"], "line 3.*decimal comma, but '1.5' on line 2"),
        (["1,5", "2.5"], "line 3.*decimal point, but '1,5' on line 2"),
        (["5%", "6"], "line 3.*other units than '5%' on line 2"),
        (["$5", "€6"], "line 3.*other units"),
    ],
)
def test_mixed_styles_are_refused(read, cells, message):
    with pytest.raises(ValueError, match=message):
        read(column(cells))


@settings(max_examples=50)
@given(
    st.lists(st.integers(-(10**12), 10**12), min_size=1, max_size=5),
    st.integers(0, 4),
    st.sampled_from([",.", ".,", " ,", "'.", "\u202f,"]),
    st.booleans(),
)
def test_formatted_numbers_are_read_right_or_called_ambiguous(read, units, places, marks, grouped):
    values = [unit / 10**places for unit in units]
    style = f"{',' * grouped}.{places}f"
    content = column([format(v, style).translate(str.maketrans(",.", marks)) for v in values], ";")
    assert read(content, decimal=marks[1]).values == values
    try:
        found = read(content).values
    except ValueError as error:
        assert "ambiguous" in str(error)  # noqa: PT017
        assert places in (0, 3)
    else:
        assert found == values


@given(st.text("0123456789.,-+e %()", max_size=8), st.sampled_from(".,"))
def test_bulk_conversion_agrees_with_the_rule_for_one_cell(read, text, mark):
    content = column(["0", "0", text, "0"])
    reading = read_number(text)
    if reading is None or abs(reading.values.get(mark, float("inf"))) == float("inf"):
        with pytest.raises(ValueError, match="line 4"):
            read(content, decimal=mark)
    else:
        expected = None if reading.is_missing else reading.values[mark]
        assert read(content, decimal=mark).values[2] == expected
