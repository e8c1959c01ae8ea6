"""The BC7 encoder, decoded by Pillow."""

import numpy as np
import pytest
from PIL import Image

from meshgpu.gpu.bc7 import encode_bc7


def round_trip(pixels):
    blocks = encode_bc7(pixels.astype(np.uint8)).tobytes()
    return np.asarray(Image.frombytes("RGBA", pixels.shape[1::-1], blocks, "bcn", 7), int)


@pytest.mark.parametrize("size", [(1, 1), (2, 7), (64, 64), (262, 33)])
def test_gradients_that_rise_and_fall_come_back_within_two_levels(size):
    ramp = np.indices(size).sum(axis=0) * 255 / 300
    pixels = np.dstack([ramp, 255 - ramp, np.full(size, 90), 255 - ramp / 2]).round()
    assert np.abs(round_trip(pixels) - pixels).max() <= 2


@pytest.mark.parametrize("alphas", [[255], [0, 255]], ids=["solid", "cut out"])
def test_blocks_of_any_two_colours_keep_them_and_clear_and_solid_stay_exact(alphas):
    random = np.random.default_rng(1)
    pairs = random.integers(0, 256, (2, 16, 16, 4)).repeat(4, axis=1).repeat(4, axis=2)
    pixels = np.where(random.random((64, 64, 1)) < 0.5, *pairs)
    pixels[..., 3] = random.choice(alphas, (64, 64))
    errors = np.abs(round_trip(pixels) - pixels)
    assert errors.max() <= 1 and not errors[..., 3].any()
