"""Prints how many pixels each model covers. "assimp:" before a path reads it through Assimp."""

import sys

import meshgpu

for argument in sys.argv[1:]:
    importer, path = ("assimp", argument[7:]) if argument.startswith("assimp:") else ("auto", argument)
    try:
        data = meshgpu.read_model(path, importer=importer)
    except meshgpu.SetupError as error:
        print(error)
        continue
    data.raycast((0, 0, 9), (0, 0, -1))
    picture = meshgpu.render_image(data, size=(64, 64), background=(0, 0, 0, 0))
    print((picture[..., 3] > 0).sum(), len(data.warnings), "embreex" in sys.modules)
