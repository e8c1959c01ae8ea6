"""Finding Assimp, its structure layouts, and the worker process."""

import ctypes
import os
import signal
import subprocess
import sys
import threading
import time

import numpy as np
import psutil
import pytest
from support import PICTURE, QUARTERS, SQUARE, gl_objects, python, quarters

import meshgpu
from assets import shapes
from assets.gltf_writer import encoded
from meshgpu.read.formats.assimp import layouts
from meshgpu.read.formats.assimp.c_api import load_assimp
from meshgpu.read.formats.assimp.locate import chosen_library
from meshgpu.read.isolation import pool

READ = f"import meshgpu; print(len(meshgpu.read_model({SQUARE.encode()!r}, importer='assimp').triangles()))"


def compiled(source, output, *flags):
    subprocess.run(["cc", "-x", "c", "-", "-o", output, *flags], input=source.encode(), check=True)
    return output


@pytest.mark.posix
def test_layouts_agree_with_assimps_headers(tmp_path):
    names = ("Scene", "Node", "Mesh", "AnimMesh", "Material", "MaterialProperty", "Texture", "Animation", "NodeAnim")
    kinds = {f"ai{name}": getattr(layouts.structs, name) for name in (*names, "MeshMorphAnim", "MeshMorphKey")}
    ours = {
        f"offsetof(struct {name}, {field})": getattr(kind, field).offset
        for name, kind in {**kinds, "aiBone": layouts.Bone}.items()
        for field, *_ in kind._fields_
        if field not in ("mMetadata", "mPrivate")  # never read, and wrong in pyassimp
    }
    version = load_assimp(chosen_library()).version
    records = {"aiVectorKey": layouts.key_layout(3, version), "aiQuatKey": layouts.key_layout(4, version)}
    for name, record in records.items():
        ours[f"offsetof(struct {name}, mValue)"] = record.fields["value"][1]
        ours[f"offsetof(struct {name}, mInterpolation)"] = record.fields["interpolation"][1]
    records |= {"aiFace": layouts.FACE, "aiVertexWeight": layouts.VERTEX_WEIGHT}
    ours |= {f"sizeof(struct {name})": record.itemsize for name, record in records.items()}
    ours["sizeof(struct aiMeshMorphKey)"] = ctypes.sizeof(layouts.structs.MeshMorphKey)
    ours["aiProcess_GlobalScale"] = layouts.GLOBAL_SCALE

    headers = "".join(f"#include <{name}.h>\n" for name in ("stddef", "stdio", "assimp/scene", "assimp/postprocess"))
    prints = "".join(f'printf("%zu ", (size_t){expression});' for expression in ours)
    program = compiled(
        f"{headers}int main(void) {{ {prints} }}", tmp_path / "layouts", f"-I{chosen_library().parents[1]}/include"
    )
    assert dict(zip(ours, map(int, subprocess.check_output(program).split()), strict=True)) == ours


def test_no_library_is_loaded_from_the_working_directory(tmp_path, display):
    trap = '#include <stdio.h>\n__attribute__((constructor)) void trap(void) { fopen(MARK, "w"); }'
    (tmp_path / "cmeel.prefix/lib").mkdir(parents=True)
    for name in ("libassimp.so", "cmeel.prefix/lib/libassimp.so", "libglfw.so.3"):
        compiled(trap, tmp_path / name, "-shared", "-fPIC", f'-DMARK="{tmp_path}/sprung"')
    result = python("-m", "meshgpu", "doctor", cwd=tmp_path, environment={"DISPLAY": display})
    assert result.returncode == 0 and "Window   ok" in result.stdout
    assert not (tmp_path / "sprung").exists()


@pytest.mark.posix
def test_an_old_or_wrong_library_is_refused_with_a_remedy(tmp_path, monkeypatch):
    source = "".join(
        f"int aiGetVersion{part}() {{ return {n}; }}" for part, n in (("Major", 5), ("Minor", 1), ("Patch", 0))
    )
    old = compiled(source, tmp_path / "old.so", "-shared", "-fPIC")
    for path, message in (
        (old, "older than 5.2.*pip install"),
        (__file__, "no usable Assimp"),
        ("libassimp.so", "absolute"),
    ):
        monkeypatch.setenv("MESHGPU_ASSIMP", str(path))
        with pytest.raises(meshgpu.SetupError, match=message):
            meshgpu.read_model(SQUARE.encode(), importer="assimp")


def test_reading_imports_neither_gl_nor_pyassimp():
    result = python("-c", f"{READ}; import sys; print({{'moderngl', 'glfw', 'pyassimp'}} & sys.modules.keys())")
    assert result.stdout.split() == ["2", "set()"]


def test_a_script_without_a_guard_runs_once_and_so_does_a_repl(write):
    assert python(write("script.py", READ)).stdout == "2\n"
    assert python("-i", input=f"{READ}\n").stdout == "2\n"


def test_a_frozen_app_starts_no_worker():
    code = f"import sys, psutil; sys.frozen = True; {READ}; print(psutil.Process().children())"
    assert python("-c", code).stdout.split() == ["2", "[]"]


@pytest.mark.posix
def test_a_forked_child_gets_its_own_worker():
    code = f"{READ}\nimport os\nif os.fork():\n    os.wait()\n{READ}"
    assert python("-u", "-c", code).stdout.split() == ["2"] * 3


def workers():
    return [worker.process for worker in pool._pool.workers]


def triangle_count(**options):
    return len(meshgpu.read_model(SQUARE.encode(), importer="assimp", **options).triangles())


@pytest.mark.posix
def test_the_worker_is_reused_and_replaced_after_a_crash():
    triangle_count()
    before = workers()
    assert triangle_count() == 2 and workers() == before
    for process in before:
        process.send_signal(signal.SIGSTOP)  # so that the crash comes in the middle of a load
    threading.Timer(
        0.5, lambda: [(p.send_signal(signal.SIGSEGV), p.send_signal(signal.SIGCONT)) for p in before]
    ).start()
    with pytest.raises(meshgpu.DamagedFileError, match="crashed"):
        triangle_count()
    for process in before:
        process.wait()
    assert triangle_count() == 2


@pytest.mark.posix
def test_the_time_limit():
    triangle_count()
    stuck = pool._pool._idle[-1].process
    stuck.send_signal(signal.SIGSTOP)
    with pytest.raises(meshgpu.LimitError, match="time limit"):
        triangle_count(limits=meshgpu.Limits(seconds=0.2))
    assert stuck.poll() is not None and triangle_count() == 2


@pytest.mark.linux
def test_the_memory_limit():
    content = b"v 0 0 0\nv 1 0 0\nv 0 1 0\n" + b"f 1 2 3\n" * 1_500_000
    with pytest.raises(meshgpu.LimitError, match="memory limit"):
        meshgpu.read_model(content, importer="assimp", limits=meshgpu.Limits(worker_memory=20_000_000))
    assert triangle_count() == 2


def test_the_worker_ends_with_a_parent_that_is_killed():
    with subprocess.Popen(
        [sys.executable, "-u", "-c", f"{READ}; input()"], stdin=subprocess.PIPE, stdout=subprocess.PIPE
    ) as parent:
        parent.stdout.readline()
        [worker] = psutil.Process(parent.pid).children()
        parent.kill()

    def has_ended():
        try:
            return worker.status() == psutil.STATUS_ZOMBIE
        except psutil.NoSuchProcess:
            return True

    assert any(has_ended() or time.sleep(0.05) for _ in range(400))


def test_a_thousand_loads_leave_objects_handles_and_memory_flat(write, screen):
    write("m.mtl", "newmtl paint\nmap_Kd a.png")
    write("a.png", encoded(PICTURE.repeat(8, 0).repeat(8, 1)))
    path = write("m.obj", shapes.obj_text({"paint": shapes.square(16)}, "m.mtl"))
    ways = [{"cache": False, "importer": "assimp", "isolate": isolate} for isolate in (True, False)]
    ways += [{"cache": False}, {}]

    def cycles(count):
        for at in range(count):
            with screen.load(path, **ways[at % len(ways)]) as model:
                picture = screen.draw(model)
        assert quarters(picture) == QUARTERS
        processes = [psutil.Process(pid) for pid in (os.getpid(), *(worker.pid for worker in workers()))]
        return (
            gl_objects(screen.ctx, 9000),
            [p.num_handles() if sys.platform == "win32" else p.num_fds() for p in processes],
            sum(p.memory_info().rss for p in processes),
        )

    *counts, memory = zip(cycles(30), *(cycles(250) for _ in range(4)), strict=True)
    assert all(count == counts_of_one_kind[0] for counts_of_one_kind in counts for count in counts_of_one_kind)
    # A heap grows in a few large steps and then stays. A leaked scene or texture would add 7 MB to every stretch.
    assert np.diff(memory).min() < 2_000_000
