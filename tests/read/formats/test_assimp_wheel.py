"""The assimp-py wheel, which serves on Windows. Here it is chosen by name, so these tests run everywhere."""

import struct
import tempfile
from importlib.metadata import version

import numpy as np
import pytest
from support import PICTURE, PNG, QUARTERS, SQUARE, codes, front, quarters, read, square_gltf, zipped

import meshgpu
from meshgpu.read.formats.assimp import locate, reader

GIVES_CLIPS = not version("assimp-py").startswith("1.1.")


@pytest.fixture(autouse=True)
def wheel(monkeypatch):
    monkeypatch.setenv("MESHGPU_ASSIMP", "assimp-py")


def chunk(kind, *parts):
    return struct.pack("<HI", kind, 6 + sum(map(len, parts))) + b"".join(parts)


def square_3ds(name=b"square", material=b"paint", image=b"a.png"):
    """It stands upright once Z up has become Y up."""
    corners = struct.pack("<H12f", 4, -1, 0, -1, 1, 0, -1, 1, 0, 1, -1, 0, 1)
    faces = struct.pack("<9H", 2, 0, 1, 2, 0, 0, 2, 3, 0), chunk(0x4130, material, struct.pack("<x3H", 2, 0, 1))
    uvs = struct.pack("<H8f", 4, 0, 0, 1, 0, 1, 1, 0, 1)
    mesh = chunk(0x4100, chunk(0x4110, corners), chunk(0x4140, uvs), chunk(0x4120, *faces))
    paint = chunk(0xAFFF, chunk(0xA000, material, b"\0"), chunk(0xA200, chunk(0xA300, image, b"\0")))
    return chunk(0x4D4D, chunk(0x3D3D, paint, chunk(0x4000, name, b"\0", mesh)))


MD5_MESH = """MD5Version 10
commandline ""

numJoints 1
numMeshes 1

joints {
"bone" -1 ( 0 0 0 ) ( 0 0 0 )
}
mesh {
shader "skin"
numverts 3
vert 0 ( 0 0 ) 0 1
vert 1 ( 1 0 ) 1 1
vert 2 ( 0 1 ) 2 1
numtris 1
tri 0 0 1 2
numweights 3
weight 0 0 1 ( 0 0 0 )
weight 1 0 1 ( 1 0 0 )
weight 2 0 1 ( 0 0 1 )
}
"""
MD5_CLIP = """MD5Version 10
commandline ""

frameRate 1

numAnimatedComponents 1

hierarchy {
"bone" -1 1 0
}
baseframe {
( 0 0 0 ) ( 0 0 0 )
}
frame 0 {
0
}
frame 1 {
4
}
"""


@pytest.mark.parametrize("isolate", [True, False])
def test_a_path_an_archive_and_bytes(write, tmp_path, isolate):
    files = {"größe/m.3ds": square_3ds(), "größe/a.png": PNG}
    path, _ = (write(name, content) for name, content in files.items())
    for source, options in (
        (path, {}),
        (zipped(files), {}),
        (square_3ds(), {"format": "3ds", "search_paths": path.parent}),
    ):
        data = read(source, isolate=isolate, **options)
        assert quarters(front(data)) == QUARTERS and len(data.warnings) == (not GIVES_CLIPS)


def test_names_that_are_not_utf8(write):
    write("métal.png", PNG)
    data = read(write("m.3ds", square_3ds(*(name.encode("cp1252") for name in ("Würfel", "Grün", "métal.png")))))
    assert (data.materials[0].name, quarters(front(data))) == ("Grün", QUARTERS)
    with pytest.raises(meshgpu.UnsupportedFileError, match=r"not UTF-8.*install"):
        read(square_3ds(material=b"\xe9"), format="3ds")


def test_a_skin_plays_the_clip_beside_it_or_the_old_wheel_says_that_it_cannot(write):
    write("hero.md5anim", MD5_CLIP)
    data = read(write("hero.md5mesh", MD5_MESH))
    if GIVES_CLIPS:
        assert np.allclose(data.triangles(data.pose(0, 0.5)) - data.triangles(), (2, 0, 0))
    assert any("skins and clips" in warning.message for warning in data.warnings) != GIVES_CLIPS


@pytest.mark.parametrize("reference", ["../m.bin", "{folder}/m.bin"])
def test_root_and_byte_sources_confine_it(write, tmp_path, reference):
    gltf = square_gltf()
    write("m.bin", bytes(gltf.binary))
    path = write("upload/m.gltf", gltf.gltf(reference.format(folder=tmp_path.as_posix())))
    assert len(read(path, importer="assimp").triangles()) == 2
    for source, root in ((path, path.parent), (path.read_bytes(), None)):
        with pytest.raises(meshgpu.MissingFileError, match=r"m\.bin"):
            read(source, importer="assimp", root=root)


def test_it_gets_no_file_that_would_make_it_open_others(write):
    shape = (
        '<Shape><IndexedTriangleSet index="0 1 2"><Coordinate point="0 0 0 1 0 0 0 1 0"/></IndexedTriangleSet></Shape>'
    )
    other = write("other.x3d", f"<X3D><Scene>{shape}</Scene></X3D>")
    inline = f"""<Inline url='"{"../" * 12}{other.relative_to(other.anchor).as_posix()}"'/>"""
    data = read(write("upload/m.x3d", f"<X3D><Scene>{shape}{inline}</Scene></X3D>"))
    assert (len(data.triangles()), codes(data)) == (1, ["unsupported-feature"])
    for name in ("m.lws", "m.unknown"):
        with pytest.raises(meshgpu.UnsupportedFileError, match="open other files"):
            read(write(name, f"LSWC\n3\nLoadObject {other}\n"))


def test_what_it_cannot_give_is_named():
    gltf = square_gltf(picture=PICTURE)
    gltf.json["meshes"][0]["primitives"][0]["targets"] = [{"POSITION": 0}]
    said = " ".join(map(str, read(gltf.glb(), importer="assimp").warnings))
    assert all(loss in said for loss in ("morph targets", "embedded", "roughness", "install the Assimp library"))
    with pytest.raises(meshgpu.UnsupportedFileError, match="lines or points"):
        read(f"{SQUARE}l 1 2\n".encode(), importer="assimp")


def test_the_copy_is_removed_and_its_path_is_in_no_message(tmp_path, monkeypatch):
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path))
    read(square_3ds(), format="3ds")
    with pytest.raises(meshgpu.DamagedFileError) as refusal:
        read(b"xof 0303txt 0032 Mesh { 3; nonsense", format="x")
    assert not list(tmp_path.iterdir()) and tmp_path.name not in str(refusal.value)


def test_a_user_whose_name_is_not_ascii(tmp_path, monkeypatch):
    (home := tmp_path / "山田 José").mkdir()
    monkeypatch.setattr(tempfile, "tempdir", str(home))
    assert len(read(square_3ds(), format="3ds").triangles()) == 2


def test_it_stands_in_for_a_library_that_is_found_and_does_not_load(write, monkeypatch):
    monkeypatch.delenv("MESHGPU_ASSIMP")
    monkeypatch.setattr(reader, "chosen_library", lambda: write("assimp.dll", "of another program"))
    assert len(read(square_3ds(), format="3ds").triangles()) == 2


@pytest.mark.windows
def test_vcpkgs_release_build_is_found(write, tmp_path, monkeypatch):
    release, _ = (write(f"installed/x64-windows/bin/assimp-vc143-{kind}.dll", "") for kind in ("mt", "mtd"))
    monkeypatch.setenv("VCPKG_ROOT", str(tmp_path))
    assert locate._installed_library.__wrapped__() == release
