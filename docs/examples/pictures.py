"""Run the worked examples, and keep the pictures that their commands draw.

python docs/examples/pictures.py
"""

import contextlib
import doctest
import re
import shutil
import subprocess
import tempfile
from pathlib import Path

HERE = Path(__file__).resolve().parent

with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
    for page in sorted(HERE.glob("*.md")):
        doctest.testfile(str(page), False, optionflags=doctest.ELLIPSIS, encoding="utf-8")
        for line in re.findall(r"^\$ ((?:.*\\\n)*.*)", page.read_text("utf-8"), re.MULTILINE):
            subprocess.run(line, shell=True, check=True)
    for picture in Path().glob("*.png"):
        shutil.copy(picture, HERE.parent / "images")
