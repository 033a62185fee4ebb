"""Run the examples of docs/gallery.md, and keep their pictures."""

import shutil
import sys
import tempfile
from pathlib import Path

import matplotlib
from _setup import begin

sys.path.insert(0, str(Path(__file__).parents[1]))
from tests import manual

if __name__ == "__main__":
    out = begin(__doc__).out
    matplotlib.rcdefaults()  # the pictures that a reader gets
    with tempfile.TemporaryDirectory() as folder:
        manual.run("gallery.md", manual.commands("gallery.md"), Path(folder))
        for picture in Path(folder).glob("*.png"):
            print(shutil.copy(picture, out))
