"""The caller's own shaders."""

import numpy as np
import pytest
from support import (
    ASSETS,
    BLUE,
    GREEN,
    PICTURE,
    QUARTERS,
    RED,
    WHITE,
    assert_same_picture,
    centre,
    four_parts,
    gl_integer,
    gl_objects,
    matrix,
    quarters,
    square_gltf,
    srgb,
)

import meshgpu
from assets import shapes

WINDOW_STYLE = """
uniform mat4 m_proj, m_camera, m_model;
layout(location = %d) in vec3 in_position;
layout(location = %d) in vec2 in_texcoord_0;
out vec2 uv;
void main() { gl_Position = m_proj * m_camera * m_model * vec4(in_position, 1.0); uv = in_texcoord_0; }
"""
TEXTURED = "uniform sampler2D texture0; in vec2 uv; out vec4 color; void main() { color = texture(texture0, uv); }"
TINTED = "uniform vec4 tint; out vec4 color; void main() { color = tint; }"


def program(screen, vertex, fragment):
    return screen.ctx.program(f"#version 330 core\n{vertex}", f"#version 330 core\n{fragment}")


@pytest.mark.parametrize("layout", ["soa", "planar", "aos"])
@pytest.mark.parametrize(("locations", "arrays"), [((0, 1), 1), ((3, 0), 2)])
def test_moderngl_windows_names_and_a_further_vao_only_where_needed(screen, layout, locations, arrays):
    model, own = screen.load(four_parts(), layout=layout), program(screen, WINDOW_STYLE % locations, TEXTURED)
    for _ in range(2):
        assert quarters(screen.draw(model, program=own)) == QUARTERS
    assert gl_objects(screen.ctx)["VertexArray"] == arrays
    model.release()
    assert gl_objects(screen.ctx)["VertexArray"] == 0


def test_texture0_keeps_the_colours_of_clear_texels(screen):
    own = program(screen, WINDOW_STYLE % (0, 1), TEXTURED.replace("uv); }", "uv); color.a = 1.0; }"))
    picture = np.dstack([PICTURE, np.tile(np.repeat([255, 0], 8), (16, 1))])
    assert quarters(screen.draw(screen.load(square_gltf(picture=picture, alphaMode="BLEND")), program=own)) == QUARTERS


@pytest.mark.parametrize("can_skip_srgb", [True, False])
def test_texture0_is_as_stored_and_white_when_absent(screen, can_skip_srgb):
    screen.ctx._meshgpu.can_skip_srgb &= can_skip_srgb
    own = program(screen, WINDOW_STYLE % (0, 1), TEXTURED)
    assert centre(screen.draw(screen.load(square_gltf(picture=[[[128] * 3]])), program=own)).tolist() == [128] * 3
    assert centre(screen.draw(screen.load(square_gltf()), program=own)).tolist() == WHITE


def test_a_mapping_and_an_input_that_cannot_be_supplied(screen):
    model = screen.load(square_gltf())
    own = program(screen, "in vec3 a_pos; void main() { gl_Position = vec4(a_pos, 1.0); }", TINTED)
    own["tint"] = 0, 1, 0, 1
    assert centre(screen.draw(model, program=own, attributes={"a_pos": "positions"})).tolist() == GREEN
    for attributes in (None, {"a_pos": "colors"}):
        with pytest.raises(meshgpu.UsageError, match=r"'a_pos'.*positions \(in_position\), normals"):
            screen.draw(model, program=own, attributes=attributes)


def test_the_includes(screen):
    vertex = """#include "meshgpu/camera"
    uniform mat4 m_model; uniform mat3 m_normal; in vec3 in_position, in_normal; out vec3 normal;
    void main() {
        gl_Position = mg_camera.view_projection * m_model * vec4(in_position, 1.0);
        normal = m_normal * in_normal;
    }"""
    fragment = """#include "meshgpu/material"\n#include "meshgpu/lights"\n#include "meshgpu/color"
    in vec3 normal; out vec4 color;
    void main() {
        vec3 towards, light = mg_incoming(0, vec3(0.0), towards);
        vec3 base = mg_material.base_color.rgb * texture(mg_base_color_texture, vec2(0.5)).rgb;
        color = vec4(mg_to_srgb(base * light * dot(normalize(normal), towards)), 1.0);
    }"""
    screen.renderer.lighting.lights.append(meshgpu.DirectionalLight((-1, 0, 0), intensity=1))
    model = screen.load(square_gltf(shapes.square().placed(turn=np.pi / 4), [[[255, 128, 0]]], color=(0.5, 1, 1)))
    picture = screen.draw(model, matrix(scale=(3, 1, 1)), program=program(screen, vertex, fragment))
    assert np.allclose(centre(picture), srgb(np.array([0.5, 0.216, 0]) / np.sqrt(10)), atol=1)


@pytest.mark.parametrize("mode", ["OPAQUE", "BLEND"])
def test_each_draw_keeps_the_callers_uniforms_of_its_moment(screen, mode):
    model, own = screen.load(square_gltf(alphaMode=mode)), program(screen, WINDOW_STYLE % (0, 1), TINTED)

    def draw(renderer):
        for color, x, y in zip(QUARTERS, (-1, 1, -1, 1), (1, 1, -1, -1), strict=True):
            own["tint"] = *np.divide(color, 255), 1
            renderer.draw(model, matrix((x / 2, y / 2, -x), 0.5), program=own)

    assert quarters(screen.frame(draw)) == QUARTERS and own["tint"].value == (1, 1, 0, 1)


@pytest.mark.parametrize(
    ("declaration", "calls"), [("in mat4 in_instance;", 4), ("const mat4 in_instance = mat4(1.0);", 8)]
)
def test_instances_with_and_without_an_instance_input(screen, declaration, calls):
    own = program(
        screen, declaration + (WINDOW_STYLE % (0, 1)).replace("* m_model", "* in_instance * m_model"), TEXTURED
    )
    model, copies = screen.load(four_parts()), [matrix((x, 0, 0), (0.5, 1, 1)) for x in (-0.5, 0.5)]
    expected = screen.draw(model, instances=copies)
    assert_same_picture(screen.draw(model, instances=copies, program=own), expected)
    assert screen.renderer.stats.draw_calls == calls


def test_the_skinning_include_serves_skinned_and_rigid_models(screen):
    vertex = """#include "meshgpu/camera"\n#include "meshgpu/skinning"
    uniform mat4 m_model; in vec3 in_position;
    void main() {
        vec3 position = in_position, normal = vec3(0.0);
        mg_morph(position, normal);
        gl_Position = mg_camera.view_projection * m_model * mg_skin() * vec4(position, 1.0);
    }"""
    own = program(screen, vertex, TINTED)
    own["tint"] = 1, 1, 1, 1
    robot, parts, place = screen.load(ASSETS / "robot.glb"), screen.load(four_parts()), matrix((0.3, -0.9, 0))
    for model, pose in ((robot, robot.data.pose("Wave", 0.3)), (parts, None)):
        built_in, custom = (screen.draw(model, place, pose=pose, program=chosen)[..., 3] for chosen in (None, own))
        assert built_in.any() and np.count_nonzero(built_in != custom) <= 2


@pytest.mark.parametrize("location", [1, 8])
def test_an_instance_input_does_not_disturb_the_models_own_vao(screen, location):
    vertex = f"layout(location = {location}) in mat4 in_instance; layout(location = 0) in vec3 in_position;"
    own = program(screen, vertex + "void main() { gl_Position = in_instance * vec4(in_position, 1.0); }", TINTED)
    own["tint"] = 1, 1, 1, 1
    model = screen.load(square_gltf(picture=PICTURE))
    for _ in range(2):
        assert quarters(screen.draw(model, program=own)) == [WHITE] * 4
        assert quarters(screen.draw(model, instances=[matrix()] * 2)) == QUARTERS


def test_blended_draws_keep_the_callers_textures_and_texture0_is_given_back(screen):
    fragment = TEXTURED.replace("texture0;", "texture0, mine;").replace("uv); }", "uv) * texture(mine, uv); }")
    model, own = screen.load(square_gltf(alphaMode="BLEND")), program(screen, WINDOW_STYLE % (0, 1), fragment)
    textures = [screen.ctx.texture((1, 1), 3, bytes(color)) for color in (RED, BLUE)]
    own["texture0"] = 5

    def draw(renderer):
        for x, texture in zip((-1, 1), textures, strict=True):
            texture.use(0)
            renderer.draw(model, matrix((x, 0, -x)), program=own)

    assert quarters(screen.frame(draw)) == [RED, BLUE, RED, BLUE]
    assert (own["texture0"].value, gl_integer(screen.ctx, "glGetIntegerv", 0x8069)) == (5, textures[1].glo)
