"""Thumbnails without a window: python examples/thumbnails.py MODEL... FOLDER"""

import sys
from pathlib import Path

from PIL import Image

import meshgpu

*models, folder = map(Path, sys.argv[1:])
folder.mkdir(parents=True, exist_ok=True)
for model in models:
    try:
        pixels = meshgpu.render_image(model, size=(256, 256), background=(0, 0, 0, 0))
    except meshgpu.MeshgpuError as error:
        print(error, file=sys.stderr)
    else:
        Image.fromarray(pixels).save(folder / f"{model.name}.png")
