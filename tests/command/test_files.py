"""Writing over the input loses nothing, however the input arrives."""

import io
from pathlib import Path

import pytest

RECORDS = "z,t\n" + "".join(f"{i * i % 17},{'abcd'[i % 4]}\n" for i in range(40))
TOWNS = "z,town\n1,Łódź\n2,Gdańsk\n"


@pytest.mark.parametrize("way", ["redirected", "partly read", "piped"])
@pytest.mark.parametrize("flags", ["--by t -o in.csv", "--sigma 1 --save in.csv"])
def test_standard_input_is_not_written_over(command, monkeypatch, way, flags):
    content = RECORDS if way != "partly read" else f"Title\n{RECORDS}"
    Path("in.csv").write_text(content)
    with open("in.csv") as file:
        file.buffer.read(len(content) - len(RECORDS))
        pipe = io.TextIOWrapper(io.BytesIO(RECORDS.encode()))
        monkeypatch.setattr("sys.stdin", pipe if way == "piped" else file)
        assert "another name" in command(f"denoise - --column z {flags}", 2).err
    assert Path("in.csv").read_text() == content


def test_standard_output_is_not_appended_to_the_input(command, monkeypatch):
    Path("in.csv").write_text(RECORDS)
    with open("in.csv", "a") as file, monkeypatch.context() as patch:
        patch.setattr("sys.stdout", file)
        assert "goes to in.csv itself" in command("denoise in.csv --column z --sigma 1", 2).err
    assert Path("in.csv").read_text() == RECORDS


@pytest.mark.parametrize(
    ("text", "encoding"), [(TOWNS, "cp1250"), ("z,town\n1,Нижний Новгород\n2,Москва\n", "cp1251")]
)
def test_guessed_encoding_is_written_back_in_place(command, text, encoding):
    Path("in.csv").write_text(text, encoding)
    command("denoise in.csv --column z --sigma 0 -o in.csv")
    lines = Path("in.csv").read_text(encoding).splitlines()
    assert [line.rpartition(",")[0] for line in lines] == text.splitlines()


def test_mixed_encodings_are_not_written_over(command):
    content = TOWNS.encode("cp1250") + "3,Zoë\n".encode()
    Path("in.csv").write_bytes(content)
    assert "encoding" in command("denoise in.csv --column z --sigma 0 -o in.csv", 2).err
    assert Path("in.csv").read_bytes() == content
