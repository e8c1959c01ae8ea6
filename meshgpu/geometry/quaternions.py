"""Quaternions (x, y, z, w) and Euler angles, many at a time."""

import numpy as np

from meshgpu.geometry.arrays import Array

XYZ = np.array([0, 1, 2])


def multiplied(outer: Array, inner: Array) -> Array:
    """(N, 4) rotations that turn by `inner` first, and then by `outer`."""
    (ax, ay, az, aw), (bx, by, bz, bw) = outer.T, inner.T
    x, y = aw * bx + ax * bw + ay * bz - az * by, aw * by + ay * bw + az * bx - ax * bz
    z, w = aw * bz + az * bw + ax * by - ay * bx, aw * bw - ax * bx - ay * by - az * bz
    return np.array([x, y, z, w]).T


def inverted(rotations: Array) -> Array:
    return rotations * (-1, -1, -1, 1)


def rotated(vectors: Array, rotations: Array) -> Array:
    twice = 2 * np.cross(rotations[:, :3], vectors)
    return vectors + rotations[:, 3:] * twice + np.cross(rotations[:, :3], twice)


def from_euler(degrees: Array, orders: Array = XYZ) -> Array:
    """From (N, 3) angles about x, y and z. `orders`, (3,) or (N, 3), lists the axes as they are turned about."""
    rows, orders = np.arange(len(degrees))[:, None], np.broadcast_to(orders, degrees.shape)
    halves = degrees[rows, orders].T * (np.pi / 360)
    (ca, cb, cc), (sa, sb, sc), parity = np.cos(halves), np.sin(halves), _parity(orders)
    rotations = np.empty((len(degrees), 4))
    along = (
        sa * cb * cc - parity * ca * sb * sc,
        ca * sb * cc + parity * sa * cb * sc,
        ca * cb * sc - parity * sa * sb * cc,
    )
    rotations[rows, orders] = np.array(along).T
    rotations[:, 3] = ca * cb * cc + parity * sa * sb * sc
    return rotations


def to_euler(rotations: Array, orders: Array) -> Array:
    """The reverse of `from_euler`, with (N, 3) orders. Turns are taken off one by one, which gimbal lock survives."""
    rows, (first, second, third) = np.arange(len(rotations)), orders.T
    axes, degrees = np.eye(3), np.zeros((len(rotations), 3))
    sine, cosine = (rotated(axes[axis], rotations)[rows, third] for axis in (second, third))
    degrees[rows, first] = np.degrees(np.arctan2(_parity(orders) * sine, cosine))
    rest = multiplied(rotations, from_euler(-degrees))
    degrees[rows, third] = np.degrees(2 * np.arctan2(rest[rows, third], rest[:, 3]))
    rest = multiplied(from_euler(-degrees * axes[third]), rest)
    degrees[rows, second] = np.degrees(2 * np.arctan2(rest[rows, second], rest[:, 3]))
    return degrees


def _parity(orders: Array) -> Array:
    return np.where((orders[:, 0] + 1) % 3 == orders[:, 1], 1.0, -1.0)
