"""The resolver, images and `root=`."""

import io
import struct
import unicodedata

import numpy as np
import pytest
from PIL import Image
from support import (
    BLACK,
    GREEN,
    PICTURE,
    PNG,
    QUARTERS,
    RED,
    SQUARE,
    SQUARE_OBJ,
    centre,
    codes,
    front,
    painted_obj,
    quarters,
    read,
    square_gltf,
    zipped,
)

import meshgpu
from assets.gltf_writer import encoded


def pixels(data):
    return data.materials[0].base_color_texture.image.pixels


@pytest.mark.parametrize(
    ("reference", "on_disk", "is_guess"),
    [
        ("tex\\a.png", "tex/a.png", False),
        (".\\\\tex\\\\a.png", "tex/a.png", False),
        ("my tex.png", "my tex.png", False),
        ('"my tex.png"', "my tex.png", False),
        ("my%20tex.png", "my tex.png", False),
        ("100%25.png", "100%25.png", False),
        ("file://{folder}/sub/a.png", "sub/a.png", False),
        ("-s 1 1 1 -bm 2 2 a.png", "2 a.png", False),
        ("TEX/A.PNG", "tex/a.png", True),
        ("my tex.png", "my_tex.png", True),
        (unicodedata.normalize("NFD", "é.png"), "é.png", True),
        ("C:\\art\\maps\\a.png", "a.png", True),
        ("file:///C:/art/a%20b.png", "a b.png", True),
        ("/home/artist/project/wood/a.png", "wood/a.png", True),
        ("a.png", "Textures/a.png", True),
        ("a.png", "m.fbm/a.png", True),
        ("a.tga", "a.png", True),
        ("D:\\A.psd", "textures/a.PNG", True),
    ],
)
def test_an_image_is_found(write, tmp_path, reference, on_disk, is_guess):
    data = read(painted_obj(write, f"map_Kd {reference.format(folder=tmp_path)}", [on_disk]))
    assert np.array_equal(pixels(data)[..., :3], PICTURE)
    assert codes(data) == ["guessed-path"] * (is_guess and not (tmp_path / reference).exists())  # Windows ignores case


def test_an_exact_match_wins(write):
    for decoy in ("A.png", "a.jpg", "textures/a.png"):
        write(decoy, encoded([[BLACK]]))
    data = read(painted_obj(write))
    assert (pixels(data).shape, data.warnings) == ((16, 16, 4), [])


@pytest.mark.parametrize(("name", "code_page"), [("métal", "cp1252"), ("木材", "cp932"), ("камень", "cp1251")])
def test_names_in_legacy_code_pages(write, name, code_page):
    path = painted_obj(write, images=[f"{name}.png"])
    write("m.mtl", f"newmtl paint\nmap_Kd {name}.png".encode(code_page))
    assert quarters(front(read(path))) == QUARTERS


def test_images_lie_beside_their_mtl_and_several_mtls_share_a_line(write):
    write("mats/a.png", PNG)
    write("mats/two.mtl", "newmtl paint\nmap_Kd a.png")
    write("one.mtl", "newmtl unused\nmap_Kd gone.png")
    data = read(write("m.obj", f"mtllib one.mtl mats/two.mtl\n{SQUARE}"))
    assert (quarters(front(data)), data.warnings) == (QUARTERS, [])


def test_a_renamed_mtl_is_guessed_from_the_models_name(write):
    painted_obj(write)
    data = read(write("m.obj", f"mtllib old name.mtl\n{SQUARE}"))
    assert (quarters(front(data)), codes(data)) == (QUARTERS, ["guessed-path"])


def test_search_paths(write, tmp_path):
    path = painted_obj(write, images=["elsewhere/a.png"])
    assert codes(read(path)) == ["missing-image"]
    assert quarters(front(read(path, search_paths=[tmp_path / "elsewhere"]))) == QUARTERS


@pytest.mark.parametrize(
    ("content", "code"), [(None, "missing-image"), (PNG[:50], "broken-image"), (b"", "broken-image")]
)
def test_a_lost_image_leaves_the_model_visible(write, content, code):
    if content is not None:
        write("a.png", content)
    data = read(painted_obj(write, "Kd 0 0 0\nmap_Kd a.png", images=[]))
    assert codes(data) == [code] and "a.png" in str(data.warnings[0])
    assert centre(front(data)).min() > 100


@pytest.mark.parametrize(
    ("mode", "format"),
    [("P", "PNG"), ("P", "GIF"), ("RGBA", "TGA"), ("RGBA", "DDS"), ("CMYK", "TIFF"), ("CMYK", "JPEG"), ("RGB", "BMP")],
)
def test_colour_images_by_content(write, mode, format):
    file = io.BytesIO()
    Image.fromarray(PICTURE).convert(mode).save(file, format)
    path = painted_obj(write)
    write("a.png", file.getvalue())
    assert np.allclose(quarters(front(read(path))), QUARTERS, atol=8)


@pytest.mark.parametrize(
    ("image", "grey"),
    [
        (Image.new("1", (3, 5), 1), 255),
        (Image.new("LA", (3, 5), (90, 255)), 90),
        (Image.fromarray(np.full((5, 3), 257 * 90, np.uint16)), 90),
    ],
)
def test_grey_images(write, image, grey):
    path = painted_obj(write)
    image.save(path.with_name("a.png"))
    assert centre(front(read(path))).tolist() == [grey] * 3


def test_an_image_beyond_the_drivers_limit_is_scaled_down(write, screen):
    width = screen.ctx.info["GL_MAX_TEXTURE_SIZE"] + 2
    model = screen.load(square_gltf(picture=np.repeat([[RED, GREEN]], width // 2, axis=1)))
    assert codes(model.data) == ["image-scaled"]
    assert quarters(screen.draw(model)) == [RED, GREEN, RED, GREEN]


def test_an_image_that_claims_too_many_pixels_is_not_decoded(write):
    path = painted_obj(write)
    write("a.png", struct.pack("<BBB5xHHHHBB", 0, 0, 2, 0, 0, 60000, 60000, 24, 0))
    assert codes(read(path)) == ["image-too-large"]


def test_urls_are_not_fetched(write):
    data = read(painted_obj(write, "map_Kd https://models.invalid/gone.png"))
    assert "none is ever fetched" in str(data.warnings[0])
    with pytest.raises(meshgpu.MissingFileError, match="none is ever fetched"):
        read(write("m.gltf", square_gltf().gltf("https://models.invalid/m.bin")))


@pytest.mark.parametrize(
    "reference",
    [
        "../private/a.png",
        "{folder}/private/a.png",
        *(pytest.param(link, marks=pytest.mark.posix) for link in ("link.png", "linked/a.png")),
    ],
)
def test_root_confines_every_read(write, tmp_path, reference):
    secret = write("private/a.png", PNG)
    write("upload/m.mtl", f"newmtl paint\nmap_Kd {reference.format(folder=tmp_path)}")
    path = write("upload/m.obj", SQUARE_OBJ)
    if reference.startswith("link"):
        path.with_name("link.png").symlink_to(secret)
        path.with_name("linked").symlink_to(secret.parent)
    assert read(path).materials[0].base_color_texture
    confined = read(path, root=path.parent, search_paths=[secret.parent])
    assert (confined.materials[0].base_color_texture, codes(confined)) == (None, ["missing-image"])


@pytest.mark.parametrize("importer", ["auto", "assimp"])
def test_root_confines_buffers_and_the_model_itself(write, importer):
    gltf = square_gltf()
    write("m.bin", bytes(gltf.binary))
    path = write("upload/m.gltf", gltf.gltf("../m.bin"))
    assert len(read(path, importer=importer).triangles()) == 2
    with pytest.raises(meshgpu.MissingFileError, match=r"m\.bin"):
        read(path, root=path.parent, importer=importer)
    with pytest.raises(meshgpu.MissingFileError, match="outside root"):
        read(path, root=path.parent / "other")


def test_an_archive_cannot_reach_the_disk(write):
    secret = write("a.png", PNG)
    path = write("m.zip", zipped({"m.obj": SQUARE_OBJ, "m.mtl": f"newmtl paint\nmap_Kd {secret}\nmap_d ../a.png"}))
    assert codes(read(path)) == ["missing-image"] * 2


@pytest.mark.parametrize("mtl_encoding", ["cp932", "utf-8"])
def test_an_archive_with_names_in_a_legacy_code_page(mtl_encoding):
    content = zipped(
        {"m.obj": SQUARE_OBJ, "m.mtl": "newmtl paint\nmap_Kd 木材.png".encode(mtl_encoding), "XXXX.png": PNG}
    )
    assert quarters(front(read(content.replace(b"XXXX", "木材".encode("cp932"))))) == QUARTERS


@pytest.mark.posix
def test_a_link_to_a_model_finds_the_files_beside_its_target(write, tmp_path, monkeypatch):
    (tmp_path / "links").mkdir()
    (tmp_path / "links/~m.obj").symlink_to(painted_obj(write))
    monkeypatch.chdir(tmp_path / "links")
    assert quarters(front(read("~m.obj"))) == QUARTERS
