"""Whatever a renderer has been through, it draws what a new one draws without batching."""

from dataclasses import replace

import moderngl
import numpy as np
import pytest
from support import PROJECTION, QUARTERS, assert_same_picture, gl_state, matrix

import meshgpu
from assets import shapes
from assets.gltf_writer import Gltf

FRAMES = 30
OWN_SHADERS = (
    """#version 330 core
    #include "meshgpu/camera"
    #include "meshgpu/skinning"
    uniform mat4 m_model; layout(location = 0) in vec3 in_position;
    void main() { gl_Position = mg_camera.view_projection * m_model * mg_skin() * vec4(in_position, 1.0); }""",
    "#version 330 core\nuniform vec4 paint; out vec4 color; void main() { color = paint; }",
)
CLEAR_IN_PLACES = [[[*QUARTERS[0], 255], [*QUARTERS[1], 99]], [[*QUARTERS[2], 0], [*QUARTERS[3], 255]]]
GLASS = {"KHR_materials_transmission": {"transmissionFactor": 1}}
LOOKS = [{}, {}, {}, {"alphaMode": "MASK"}, {"alphaMode": "BLEND"}, {"extensions": GLASS}]


def trinket(random):
    """Few or many parts: repeated, mirrored, hidden, skinned, cut out, blended or of glass."""
    gltf = Gltf()
    materials = [
        gltf.material(random.uniform(0.3, 1, 3), texture=gltf.texture(CLEAR_IN_PLACES), **random.choice(LOOKS))
        for _ in range(2)
    ]
    skin = gltf.add("skins", joints=[gltf.node("joint")])
    for _ in range(random.choice([1, 1, 3, 12, 40])):
        shape = shapes.box().placed(scale=random.uniform(0.04, 0.15, 3), turn=random.uniform(0, 3), roll=0.3)
        if random.random() < 0.05:
            weights = {"JOINTS_0": np.zeros((24, 4)), "WEIGHTS_0": np.tile([1, 0, 0, 0], (24, 1))}
            gltf.node(mesh=gltf.mesh(shape, materials[0], **weights), skin=skin)
            continue
        mesh = gltf.mesh(shape, int(random.choice(materials)))
        for _ in range(random.choice([1, 1, 1, 2, 5])):
            shown = {"KHR_node_visibility": {"visible": bool(random.random() < 0.9)}}
            placing = {"translation": random.normal(0, 0.3, 3), "scale": (random.choice([1, 1, -1]), 1, 1)}
            gltf.node(mesh=mesh, extensions=shown, **placing)
    return gltf


class Play:
    """Makes up frames as lists of actions, which any renderer can be given."""

    def __init__(self, screen, random):
        self.screen, self.random = screen, random
        self.models = [screen.load(trinket(random)) for _ in range(6)]
        self.program = screen.ctx.program(*OWN_SHADERS)
        self.poses, self.actions = {}, []

    def place(self):
        return matrix(self.random.uniform(-1.3, 1.3, 3), (self.random.choice([1, 1, -1]), 1, 1))

    def draw(self, model):
        random, options = self.random, {"casts_shadows": self.random.random() < 0.9}
        count = random.choice([0, 0, 0, 2, 6])
        options |= {"instances": [self.place() for _ in range(count)]} if count else {"transform": self.place()}
        if random.random() < 0.4:
            pose = self.poses[model] = self.poses.get(model, model.data.pose()).copy()
            pose.move(int(random.integers(len(model.data.nodes))), matrix(random.normal(0, 0.1, 3), (-1, 1, 1)))
            random.choice([pose.hide, pose.show, pose.show])(int(random.integers(len(model.data.nodes))))
            options["pose"] = pose
        if (way := random.random()) < 0.1:
            paint = tuple(random.uniform(0.2, 1, 4))
            return lambda r: (self.program.__setitem__("paint", paint), r.draw(model, program=self.program, **options))
        if way < 0.4:
            options["tint"] = random.uniform(0.2, [1, 1, 1, 1.6], (count, 4) if count else 4).clip(0, 1)
        return lambda r: r.draw(model, **options)

    def change(self, model):
        """One that holds from here on, and the one that undoes it."""
        random, materials = self.random, model.data.materials
        if random.random() < 0.3:
            before, shift = model.data.positions.copy(), random.normal(0, 0.2, 3)
            return lambda _: model.update("positions", before + shift), lambda _: model.update("positions", before)
        image = meshgpu.Image(random.integers(0, 256, (2, 2, 4), np.uint8))
        field, value = [
            ("base_color", random.uniform(0.2, 1, 3)),
            ("alpha_mode", random.choice(["opaque", "mask", "blend"])),
            ("base_color_texture", meshgpu.Texture(image)),
        ][random.integers(3)]
        before = materials[0]
        if random.random() < 0.3:
            after = replace(before, **{field: value})
            return lambda _: materials.__setitem__(0, after), lambda _: materials.__setitem__(0, before)
        kept = getattr(before, field)
        return lambda _: setattr(materials[0], field, value), lambda _: setattr(before, field, kept)

    def next_frame(self):
        """Its actions, and those that put the models back as they were before it."""
        random, undoing = self.random, []
        if random.random() < 0.15:
            self.models.pop(0).release()
            self.models.append(self.screen.load(trinket(random)))
            self.actions = []
        if not self.actions or random.random() < 0.7:
            self.actions = [self.draw(model) for model in random.choice(self.models, random.choice([1, 5, 30]))]
        actions = list(self.actions)
        for model in random.choice(self.models, random.integers(3), replace=False):
            change, undo = self.change(model)
            actions.insert(random.integers(len(actions) + 1), change)
            undoing.append(undo)
        return actions, undoing


def set_callers_state(ctx, random, textures):
    ctx.enable_only(int(random.choice([0, moderngl.BLEND, moderngl.CULL_FACE | moderngl.DEPTH_TEST])))
    ctx.front_face, ctx.depth_func = random.choice(["cw", "ccw"]), random.choice(["<", "<="])
    ctx.point_size = int(random.integers(1, 5))
    for unit in random.permutation([0, 3, ctx._meshgpu.unit(48)]):
        textures[random.integers(len(textures))].use(int(unit))


@pytest.mark.parametrize(("seed", "shading"), [*enumerate(["unlit", "unlit", "submeshes", "pbr"])])
def test_long_lived_renderers_draw_what_a_new_one_draws(screen, seed, shading):
    random, ctx = np.random.default_rng(seed), screen.ctx
    play, textures = Play(screen, random), [ctx.texture((1, 1), 4) for _ in range(2)]
    veterans = [meshgpu.Renderer(ctx, shading=shading) for _ in range(2)]
    programs = meshgpu.Renderer(ctx)._objects.programs  # compiling for each new renderer would take minutes
    sun, view, shown = meshgpu.DirectionalLight((1, -1, -1)), matrix(), 0
    lighting = meshgpu.Lighting([sun], environment=0.3, shadow_resolution=64)

    def picture(renderer, actions):
        screen.renderer, renderer.lighting = renderer, lighting
        screen.framebuffer.clear()
        before = gl_state(ctx)
        with renderer.frame(view, PROJECTION):
            for action in actions:
                action(renderer)
        after = gl_state(ctx)
        assert after.pop("program") in (before.pop("program"), play.program.glo)  # setting its uniform uses it
        assert after == before
        return screen.picture()

    for _ in range(FRAMES):
        set_callers_state(ctx, random, textures)
        if random.random() < 0.3:
            view = play.place()
        if random.random() < 0.3:
            sun.direction, sun.shadows = random.normal(size=3), random.random() < 0.7
        actions, undoing = play.next_frame()
        veteran = veterans[random.integers(2)]
        if random.random() < 0.15:
            with pytest.raises(meshgpu.UsageError, match=r"NaN|4x4|shape"):
                wrong = [matrix((np.nan, 0, 0)), np.eye(3)][random.integers(2)]
                picture(veteran, [*play.actions, lambda r, wrong=wrong: r.draw(play.models[0], wrong)])
        new = meshgpu.Renderer(ctx, shading=shading, batching=False)
        own_programs, new._objects.programs = new._objects.programs, programs
        order = [veteran, new] if not undoing or random.random() < 0.5 else [new, veteran]
        first = picture(order[0], actions)
        for undo in undoing:
            undo(None)
        assert_same_picture(picture(order[1], actions), first)
        new._objects.programs = own_programs
        new.release()
        shown += first.any()
    assert shown > 0.8 * FRAMES
