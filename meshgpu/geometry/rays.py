"""Rays against boxes and triangles."""

import numpy as np

from meshgpu.geometry.arrays import Array


def box_distances(centres: Array, halves: Array, start: Array, along: Array) -> Array:
    """Where the ray enters each of (3, N) boxes; infinity for a miss."""
    rate = 1 / np.where(np.abs(along) < 1e-30, 1e-30, along)[:, None]
    middle = (centres - start[:, None]) * rate
    reach = (halves + 1e-5 * (halves.max(axis=0) + np.abs(centres))) * np.abs(rate)
    entering, leaving = np.maximum((middle - reach).max(axis=0), 0), (middle + reach).min(axis=0)
    return np.where(entering <= leaving, entering, np.inf)


def first_triangle(vertices: Array, corners: Array, along: Array, both_sides: bool) -> tuple[float, Array] | None:
    """Distance and normal of the nearest hit by a ray from the origin."""
    # Seen along the ray, a hit triangle has corners on both sides of it in x and in y. Few have.
    across = np.linalg.svd(along[None])[2][1:]
    x, y = (vertices @ across.T).T
    sides = ((x > 0) + 2 * (x < 0) + 4 * (y > 0) + 8 * (y < 0)).astype(np.uint8)[corners]
    a, b, c = vertices[corners[sides[:, 0] & sides[:, 1] & sides[:, 2] == 0]].transpose(1, 0, 2)

    turns = np.array([np.cross(a, b) @ along, np.cross(b, c) @ along, np.cross(c, a) @ along])
    normals = np.cross(b - a, c - a)
    facing = normals @ along
    hit = (turns <= 0).all(axis=0) & (facing < 0)
    if both_sides:
        hit |= (turns >= 0).all(axis=0) & (facing > 0)
    distances = np.einsum("ti,ti->t", normals[hit], a[hit]) / facing[hit]
    if not (distances >= 0).any():
        return None
    first = np.where(distances >= 0, distances, np.inf).argmin()
    return float(distances[first]), normals[hit][first] * -np.sign(facing[hit][first])
