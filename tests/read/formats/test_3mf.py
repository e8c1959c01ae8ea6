"""3MF, through lib3mf."""

import io
import zipfile

import numpy as np
import pytest
from mutation import assert_robust
from support import BLUE, GREEN, PICTURE, PNG, QUARTERS, RED, WHITE, YELLOW, codes, front, quarters, read, zipped

import meshgpu
from assets.gltf_writer import encoded
from assets.three_mf_writer import GRID, model, package, wall
from meshgpu.read.formats.three_mf import reader

COLOURS = ["#FF0000", "#00FF00", "#0000FF", "#FFFF00"]
BASES = f"""<basematerials id="1">{"".join(f'<base name="b" displaycolor="{c}"/>' for c in COLOURS)}</basematerials>"""
GROUP = f"""<m:colorgroup id="2">{"".join(f'<m:color color="{c}"/>' for c in COLOURS)}</m:colorgroup>"""


def by_corner(group):
    return lambda _, corners: 'pid="{}" p1="{}" p2="{}" p3="{}"'.format(group, *corners)


def texture(size=1, tiling="wrap"):
    image = (
        f'<m:texture2d id="3" path="/3D/part.png" contenttype="image/png" tilestyleu="{tiling}" tilestylev="{tiling}"/>'
    )
    uvs = "".join(f'<m:tex2coord u="{(x + 1) / 2 * size}" v="{(z + 1) / 2 * size}"/>' for x, z in GRID)
    return f'{image}<m:texture2dgroup id="4" texid="3">{uvs}</m:texture2dgroup>'


def layered(method):
    layers = "".join(f'<m:multi pindices="2 {at}"/>' for at in range(9))
    return (
        f'{BASES}{texture()}<m:multiproperties id="5" pids="1 4" blendmethods="{method}">{layers}</m:multiproperties>'
    )


def shown(resources, **parts):
    data = read(package(model(resources), **parts), format="3mf")
    assert not data.warnings
    return quarters(front(data))


@pytest.mark.parametrize(("resources", "group"), [(BASES, 1), (GROUP, 2)], ids=["materials", "colours"])
def test_properties_of_triangles_do_not_smear(resources, group):
    assert (
        shown(resources + wall(lambda cell, _: f'pid="{group}" p1="{cell}"', f'pid="{group}" pindex="0"')) == QUARTERS
    )


def test_a_triangle_without_a_property_takes_its_objects_or_the_default():
    def only_the_first(cell, _):
        return 'pid="2" p1="0"' * (cell == 0)

    assert shown(BASES + GROUP + wall(only_the_first, 'pid="1" pindex="2"')) == [RED, BLUE, BLUE, BLUE]
    assert shown(GROUP + wall(only_the_first)) == [RED, *[[204] * 3] * 3]


def test_textures_and_what_lies_beside_one_that_is_not_tiled():
    assert shown(texture() + wall(by_corner(4), 'pid="4" pindex="0"'), png=PNG) == QUARTERS
    resources = BASES + texture(2, "none") + wall(by_corner(4), 'pid="1" pindex="1"')
    assert shown(resources, png=encoded(np.full((8, 8, 3), RED))) == [GREEN, GREEN, RED, GREEN]


def test_layers_and_composites():
    decal = np.dstack([PICTURE, 255 * (PICTURE[..., 0] > 0)])
    assert shown(layered("mix") + wall(by_corner(5), 'pid="1" pindex="0"'), png=encoded(decal)) == [
        RED,
        BLUE,
        BLUE,
        YELLOW,
    ]
    assert shown(layered("multiply") + wall(by_corner(5), 'pid="1" pindex="0"'), png=encoded([[WHITE]])) == [BLUE] * 4
    mixture = (
        '<m:compositematerials id="6" matid="1" matindices="3 2"><m:composite values="0.2 0.8"/></m:compositematerials>'
    )
    assert shown(BASES + mixture + wall(own='pid="6" pindex="0"')) == [[51, 51, 204]] * 4


def plate():
    """As Bambu Studio saves one: the meshes are in a part of their own, and the second is a modifier."""
    parts = "".join(
        f'<component p:path="/3D/part.model" objectid="{id}" transform="2 0 0 0 1 0 0 0 1 {id} 0 0"/>' for id in (1, 9)
    )
    items = '<item objectid="9"/><item objectid="9" transform="1 0 0 0 1 0 0 0 1 0 0 10"/>'
    root = model(f'<object id="9" type="model"><components>{parts}</components></object>', items, "inch", "p")
    return package(root, model=model(wall(id=1) + wall(own='type="other"'), "", "inch", "p"))


@pytest.mark.parametrize("isolate", [True, False])
def test_production_components_and_units(isolate):
    data = read(plate(), format="3mf", isolate=isolate)
    assert np.allclose(data.triangles().max(axis=(0, 1)), np.multiply((3, 11, 0), 0.0254)) and not data.warnings
    assert (len(data.submeshes), len(data.triangles()), len(data.nodes.hidden)) == (2, 16, 2)


def test_a_beam_lattice_is_lines_and_another_required_extension_is_an_error():
    beams = '<b:beamlattice radius="0.1" minlength="0.1"><b:beams><b:beam v1="0" v2="8"/></b:beams></b:beamlattice>'
    data = read(package(model(wall(more=beams), required="b")), format="3mf")
    assert [(part.primitive, part.index_count) for part in data.submeshes] == [("triangles", 24), ("lines", 2)]
    assert "beam lattice" in str(data.warnings)
    with pytest.raises(meshgpu.UnsupportedFileError, match=r"requires the extension .*slice"):
        read(package(model(wall(), required="s")), format="3mf")


def test_assimp_serves_without_the_wheel_and_for_what_lib3mf_refuses(monkeypatch):
    content = package(model(wall()))
    ours = read(content, format="3mf")
    sloppy = read(content.replace(b"[Content_Types]", b"[Content_Typos]"), format="3mf")
    assert (len(sloppy.triangles()), codes(sloppy)) == (8, ["bad-value"])
    monkeypatch.setattr(reader, "library_path", lambda: None)
    theirs = read(content, format="3mf")
    assert np.array_equal(ours.triangles(), theirs.triangles()) and ours.nodes.names == theirs.nodes.names


def test_small_faults_cost_neither_the_file_nor_its_colours():
    sound = model(GROUP + wall(lambda cell, _: f'pid="2" p1="{cell}"', 'pid="2" pindex="0"'))
    sloppy = sound.replace(b"<triangles>", b'<triangles><triangle v1="3" v2="1" v3="3"/>').replace(b'"-1"', b'"-1,0"')
    data = read(package(sloppy), format="3mf")
    assert (len(data.triangles()), quarters(front(data)), data.warnings) == (8, QUARTERS, [])
    assert "does not exist" in str(read(package(sound.replace(b'p1="1"', b'p1="77"')), format="3mf").warnings)


def edited(content, **files):
    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        return zipped({name: archive.read(name) for name in archive.namelist()} | files)


def test_what_slicers_get_wrong():
    with zipfile.ZipFile(io.BytesIO(plate())) as archive:
        relations, part = archive.read("_rels/.rels"), archive.read("3D/part.model")
    kind = "http://schemas.openxmlformats.org/package/2006/relationships/metadata/thumbnail"
    relations = relations.replace(b"</", f'<Relationship Target="/gone.png" Id="t" Type="{kind}"/></'.encode())
    part = part.replace(b"<resources>", b'<metadata name="Title">R&D</metadata><resources>').replace(
        b'x="-1"', b'x="nan"', 1
    )
    data = read(edited(plate(), **{"_rels/.rels": relations, "3D/part.model": part}), format="3mf")
    assert (len(data.triangles()), codes(data)) == (14, ["nan-vertices"])


def test_an_index_without_a_group_is_into_the_objects():
    assert shown(BASES + wall(lambda cell, _: f'p1="{cell}"', 'pid="1" pindex="0"')) == QUARTERS


def test_prusaslicers_modifiers_start_hidden_and_sliced_gcode_is_named():
    volume = '<volume firstid="{}" lastid="{}"><metadata type="volume" key="volume_type" value="{}"/></volume>'
    volumes = volume.format(0, 5, "ModelPart") + volume.format(6, 7, "SupportBlocker")
    settings = {"Metadata/Slic3r_PE_model.config": f'<config><object id="9">{volumes}</object></config>'}
    data = read(edited(package(model(wall())), **settings), format="3mf")
    assert (len(data.triangles()), len(data.indices)) == (6, 24)
    with pytest.raises(meshgpu.UnsupportedFileError, match="G-code"):
        read(edited(package(model("", "")), **{"Metadata/plate_1.gcode": "G1"}), format="3mf")


@pytest.mark.parametrize(("value", "triangles"), [("True", 8), ("False", 16)])
def test_curas_support_blockers_start_hidden(value, triangles):
    note = (
        f'<metadatagroup><metadata name="cura:anti_overhang_mesh" type="xs:string">{value}</metadata></metadatagroup>'
    )
    text = model(wall() + wall(id=10).replace("<mesh>", f"{note}<mesh>"), '<item objectid="9"/><item objectid="10"/>')
    data = read(package(text.replace(b"<model ", b'<model xmlns:cura="urn:cura" ')), format="3mf")
    assert (len(data.triangles()), len(data.submeshes), data.warnings) == (triangles, 2, [])


def test_a_base_material_without_any_alpha_is_solid():
    bases = BASES.replace("#00FF00", "#00FF0000")
    assert shown(bases + wall(lambda cell, _: f'pid="1" p1="{cell}"', 'pid="1" pindex="0"')) == QUARTERS


def test_it_is_known_by_its_content(write):
    content = package(model(wall()))
    assert [len(read(source).triangles()) for source in (content, write("part.zip", content))] == [8, 8]


@pytest.mark.parametrize("limits", [{"vertices": 8}, {"placements": 3}, {"node_depth": 2}, {"bytes": 3000}])
def test_limits(limits):
    with pytest.raises(meshgpu.LimitError):
        read(plate(), format="3mf", limits=meshgpu.Limits(**limits))


def test_cut_and_mutated():
    original = model(GROUP + layered("mix") + wall(by_corner(5), 'pid="2" pindex="0"'))
    assert_robust(original, "3mf", lambda root: package(root, png=PNG), count=60)
