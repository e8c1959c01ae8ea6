"""Rays against boxes and triangles, in numpy alone."""

from typing import NamedTuple

import numpy as np

from meshgpu.geometry.arrays import Array


class Rays(NamedTuple):
    """Distances count in lengths of the direction, so they mean the same in every space."""

    origins: Array
    """(R, 3) float64, as are the directions."""
    directions: Array

    def take(self, chosen: Array | slice) -> "Rays":
        return Rays(self.origins[chosen], self.directions[chosen])

    def transformed(self, matrix: Array) -> "Rays":
        return Rays(self.origins @ matrix[:3, :3] + matrix[3, :3], self.directions @ matrix[:3, :3])


class Intersections(NamedTuple):
    """Each ray's first."""

    distances: Array
    triangles: Array
    """-1 for a miss, whose other values mean nothing."""
    normals: Array
    """Of any length, and to either side."""


def box_distances(centres: Array, halves: Array, rays: Rays) -> Array:
    """(N, R) where each ray enters each of (3, N) boxes; infinity for a miss."""
    rate = 1 / np.where(np.abs(rays.directions) < 1e-30, 1e-30, rays.directions).T[:, None]
    middle = (centres[..., None] - rays.origins.T[:, None]) * rate
    reach = (halves + 1e-5 * (halves.max(axis=0) + np.abs(centres)))[..., None] * np.abs(rate)
    entering, leaving = np.maximum((middle - reach).max(axis=0), 0), (middle + reach).min(axis=0)
    return np.where(entering <= leaving, entering, np.inf)


def scan_triangles(vertices: Array, triangles: Array, is_double_sided: bool, rays: Rays) -> Intersections:
    """Looks at every triangle for every ray, and so needs nothing built."""
    found = Intersections(np.zeros(len(rays.origins)), np.full(len(rays.origins), -1), np.zeros(rays.origins.shape))
    for ray, (origin, direction) in enumerate(zip(*rays, strict=True)):
        if hit := _first_triangle(vertices - origin, triangles, direction, is_double_sided):
            found.distances[ray], found.triangles[ray], found.normals[ray] = hit
    return found


def _first_triangle(vertices: Array, corners: Array, along: Array, both_sides: bool) -> tuple[float, int, Array] | None:
    """Distance, triangle and normal of the nearest hit by a ray from the origin."""
    # Seen along the ray, a hit triangle has corners on both sides of it in x and in y. Few have.
    across = np.linalg.svd(along[None])[2][1:]
    x, y = (vertices @ across.T).T
    sides = ((x > 0) + 2 * (x < 0) + 4 * (y > 0) + 8 * (y < 0)).astype(np.uint8)[corners]
    near = np.flatnonzero(sides[:, 0] & sides[:, 1] & sides[:, 2] == 0)
    a, b, c = vertices[corners[near]].transpose(1, 0, 2)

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
    return float(distances[first]), int(near[hit][first]), normals[hit][first]
