import atexit
import os
import re
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

import moderngl
import pytest
from support import Screen
from windows import Window

import meshgpu
from meshgpu.read.formats.assimp.locate import chosen_library


@pytest.fixture(autouse=True)
def cache_folder(tmp_path_factory, monkeypatch):
    folder = tmp_path_factory.mktemp("cache")
    monkeypatch.setenv("MESHGPU_CACHE_DIR", str(folder))
    for name in ("MESHGPU_CACHE", "MESHGPU_CACHE_MB"):
        monkeypatch.delenv(name, raising=False)
    return folder


def pytest_collection_modifyitems(config, items):
    """Leaves out the tests that need what this system lacks."""
    has = {"linux": sys.platform == "linux", "posix": os.name == "posix", "windows": sys.platform == "win32"}
    has["assimp_library"] = has["posix"] or chosen_library() is not None

    def can_run(item):
        needs = [mark.name for mark in item.iter_markers()] + ["linux"] * ("display" in item.fixturenames)
        return all(has.get(need, True) for need in needs)

    config.hook.pytest_deselected(items=[item for item in items if not can_run(item)])
    items[:] = filter(can_run, items)


# Mesa reports every GL error here, in any context of any process of the tests', even if somebody has cleared it.
MESA_LOG = Path(tempfile.mkdtemp(prefix="meshgpu-"), "mesa.log")
os.environ |= {"MESA_DEBUG": "1", "MESA_LOG_FILE": str(MESA_LOG)}
atexit.register(shutil.rmtree, MESA_LOG.parent, ignore_errors=True)


@pytest.fixture(autouse=True)
def gl_errors():
    """Takes the errors so far from the log. A test must leave none."""

    def take():
        log = MESA_LOG.read_text() if MESA_LOG.exists() else ""
        MESA_LOG.write_text("")
        return re.findall(r"User error: (.*)", log)

    yield take
    assert take() == []


@pytest.fixture
def ctx():
    """A new context, which the test must leave without a GL error."""
    context = moderngl.create_context(330, standalone=True, **({"backend": "egl"} if sys.platform == "linux" else {}))
    yield context
    error = context.error
    context.release()
    assert error == "GL_NO_ERROR"


@pytest.fixture
def screen(ctx):
    return Screen(ctx, meshgpu.Renderer(ctx, shading="unlit"))


@pytest.fixture
def write(tmp_path):
    """Writes text or bytes below the test's folder, and returns the path."""

    def write_file(name, content):
        path = tmp_path / name
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return path

    return write_file


@pytest.fixture(scope="session")
def display():
    """The name of a virtual X display of the tests' own."""
    reading, writing = os.pipe()
    command = ["Xvfb", "-displayfd", str(writing), "-screen", "0", "1700x1100x24", "-noreset", "-nolisten", "tcp"]
    with subprocess.Popen(command, pass_fds=[writing], stderr=subprocess.DEVNULL) as server:
        os.close(writing)
        with os.fdopen(reading) as pipe:
            yield f":{pipe.readline().strip()}"
        server.terminate()


@pytest.fixture
def open_window(display, tmp_path):
    """Runs Python with the arguments, and returns its window."""
    opened = []

    def start(*arguments, title):
        opened.append(Window(display, arguments, title, tmp_path))
        return opened[-1]

    yield start
    for window in opened:
        window.close()
