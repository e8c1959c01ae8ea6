"""Opens the viewer with a Windows PYTHON, and sees that --watch reloads a model when it changes, and only then."""

import os
import sys
import tempfile
import time
from pathlib import Path

from windows import Window

SQUARE = "v -1 -1 0 {0}\nv 1 -1 0 {0}\nv 1 1 0 {0}\nv -1 1 0 {0}\nf 1 2 3 4\nmtllib gone.mtl\nusemtl paint\n"


def shows_channel(window, channel):
    window.shows(lambda p: (2 * p[..., channel] > p.sum(axis=2) + 40).mean() > 0.05)


with tempfile.TemporaryDirectory() as folder:
    (model := Path(folder, "square.obj")).write_text(SQUARE.format("1 0 0"))
    arguments = "-m", "meshgpu", "view", "*.obj", "--watch"
    window = Window(os.environ["DISPLAY"], arguments, "square.obj", folder, python=("wine", sys.argv[1]))
    try:
        shows_channel(window, 0)
        model.write_text(SQUARE.format("0 1 0"))
        shows_channel(window, 1)
        time.sleep(2)
        status, errors = window.quit("q")
    finally:
        window.close()
# Each load warns once of the missing library.
assert (status, errors.count("gone.mtl was not found")) == (0, 2), errors
print("the viewer opened, reloaded once, and closed")
