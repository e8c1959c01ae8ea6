"""Faults that showed on Windows. Most of these tests run everywhere."""

import ctypes
import sys
from pathlib import Path

import numpy as np
import pytest
from support import ASSETS, QUARTERS, SQUARE, four_parts, front, painted_obj, python, quarters, read

import meshgpu
from assets import shapes
from meshgpu.cli import main
from meshgpu.gpu import gl
from meshgpu.offscreen.gl_thread import on_gl_thread
from meshgpu.read.context import ReadContext
from meshgpu.read.options import checked
from meshgpu.read.pipeline import read_tracked
from meshgpu.read.store import cache


def test_a_file_that_was_changed_after_its_birth_counts_as_unchanged_from_then_on(write):
    path, options = painted_obj(write), checked({})
    write("m.mtl", "newmtl paint\nKd 1 0 0")
    _, dependencies = read_tracked(path, ReadContext(options))
    assert dependencies.hold(options)
    write("m.mtl", "newmtl paint\nKd 0 1 0")
    assert not dependencies.hold(options)


def test_a_loaded_file_can_be_baked_again_and_its_cache_entry_cleared(write, tmp_path, cache_folder):
    path = write("m.obj", shapes.obj_text({"paint": shapes.square(200)}, "m.mtl"))
    [first] = meshgpu.bake(path, tmp_path)
    loaded = [read(first.output), read(path), read(path)]
    assert first.output.stat().st_size > 1 << 20
    assert meshgpu.bake(path, tmp_path, scale=2)[0].error is None
    cache.clear()
    assert not list(cache_folder.iterdir()) and read(first.output).bounds.max() == 2
    assert all(data.positions.max() == 1 for data in loaded)


def test_patterns_on_the_command_line(write, tmp_path, capsys):
    for name in ("[old]/a.obj", "[old]/b.obj", "[old]/deep/c.obj", "[old]/d.txt"):
        write(name, SQUARE)
    for pattern, stems in (("*.obj", "ab"), ("**/?.obj", "abc")):
        out = tmp_path / stems
        assert main(["bake", str(tmp_path / "[old]" / pattern), "-o", str(out)]) == 0
        assert sorted(path.stem for path in out.iterdir()) == list(stems)
    assert main(["render", str(tmp_path / "*.glb")]) == 1 and "*.glb" in capsys.readouterr().err


def test_commands_work_without_standard_output(tmp_path, monkeypatch):
    monkeypatch.setattr(sys, "stdout", None)
    monkeypatch.setattr(sys, "stderr", None)
    assert main(["bake", str(ASSETS), "-o", str(tmp_path)]) == 0 and (tmp_path / "robot.mgpu").exists()


@pytest.mark.windows
def test_pythonw_starts_a_worker(write, tmp_path, monkeypatch):
    monkeypatch.setattr(sys, "executable", str(Path(sys.executable).with_name("pythonw.exe")))
    result = python("-m", "meshgpu", "bake", painted_obj(write), "--importer", "assimp", "-o", tmp_path)
    assert result.returncode == 0 and quarters(front(tmp_path / "m.mgpu")) == QUARTERS


@pytest.mark.windows
def test_the_prototypes_of_32_bit_windows_take_our_arguments(monkeypatch, request):
    monkeypatch.setattr(gl, "_IS_STDCALL", True)
    screen = request.getfixturevalue("screen")
    model = screen.load(four_parts())
    assert quarters(screen.draw(model)) == quarters(screen.draw(model, instances=[np.eye(4)] * 9)) == QUARTERS
    assert len(screen.ctx._meshgpu.gl.DrawElementsBaseVertex.argtypes) == 5


@pytest.mark.windows
def test_the_hidden_window_answers_messages():
    user32, opengl = ctypes.windll.user32, ctypes.WinDLL("opengl32")
    opengl.wglGetCurrentDC.restype = ctypes.c_void_p
    window = on_gl_thread(lambda _: user32.WindowFromDC(ctypes.c_void_p(opengl.wglGetCurrentDC())))
    assert user32.SendMessageTimeoutW(ctypes.c_void_p(window), 0, None, None, 0, 20_000, None)
