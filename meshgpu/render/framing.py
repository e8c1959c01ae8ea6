"""A camera that orbits a model, for `render_image` and the viewer."""

import math
from dataclasses import dataclass, field, replace
from itertools import product

import numpy as np
from pyrr import matrix44

from meshgpu.data.matrices import MatrixLike, as_transform
from meshgpu.data.model_data import ModelData, geometry_of
from meshgpu.data.pose import Pose, snapshot_of
from meshgpu.geometry.arrays import Array
from meshgpu.geometry.transforms import transform_points, translation

FIELD_OF_VIEW = 30.0
AZIMUTH, ELEVATION = 30.0, 20.0
_TAN = math.tan(math.radians(FIELD_OF_VIEW / 2))
_MARGIN = 1.15
_MOST_OUTLINE_VERTICES = 300_000
_DIRECTIONS = np.array(list(product(range(-2, 3), repeat=3)), np.float32)


@dataclass
class Orbit:
    """Angles are in degrees: `azimuth` 0 looks from +Z and 90 from +X; `elevation` 90 looks from above.

    It works in a space with the model's centre at the origin, where float32 is precise however far off
    the model lies. Draw the model with `transform`.
    """

    azimuth: float
    elevation: float
    centre: Array = field(default_factory=lambda: np.zeros(3))
    half_size: Array = field(default_factory=lambda: np.ones(3))
    points: Array = field(default_factory=lambda: np.zeros((1, 3)))
    """What `fit` brings into view."""
    target: Array = field(default_factory=lambda: np.zeros(3))
    distance: float = 1.0
    is_orthographic: bool = False

    @classmethod
    def around(cls, points: Array, aspect: float, azimuth: float = AZIMUTH, elevation: float = ELEVATION) -> "Orbit":
        """As close as shows all of (N, 3) `points`."""
        orbit = cls(azimuth, elevation)
        orbit.follow(points)
        orbit.fit(aspect)
        return orbit

    @property
    def radius(self) -> float:
        return float(np.linalg.norm(self.half_size))

    @property
    def transform(self) -> Array:
        return translation(-self.centre)

    @property
    def axes(self) -> Array:
        """(3, 3) the camera's right, up and backward directions."""
        turn, tilt = math.radians(self.azimuth), math.radians(self.elevation)
        right = np.array([math.cos(turn), 0, -math.sin(turn)])
        back = np.array([math.sin(turn) * math.cos(tilt), math.sin(tilt), math.cos(turn) * math.cos(tilt)])
        return np.array([right, np.cross(back, right), back])

    @property
    def eye(self) -> Array:
        return self.target + self.axes[2] * self.distance

    @property
    def half_height(self) -> float:
        """Of the view, at the target."""
        return self.distance * _TAN

    def follow(self, points: Array) -> None:
        """Take on another model's points, and stay where the camera is."""
        low, high = np.array([points.min(axis=0), points.max(axis=0)], np.float64)
        centre = ((low + high) / 2).astype(np.float32).astype(np.float64)
        self.target = self.target + self.centre - centre
        self.centre, self.half_size = (
            centre,
            np.maximum(high - centre, centre - low) if (high > low).any() else np.ones(3),
        )
        self.points = points - centre

    def fit(self, aspect: float) -> None:
        self.target = (self.points.min(axis=0) + self.points.max(axis=0)) / 2  # far off, `centre` is only near it
        x, y, z = self.axes @ (self.points - self.target).T
        self.distance = float((z + _MARGIN * np.maximum(np.abs(x) / aspect, np.abs(y)) / _TAN).max())
        self.distance = max(self.distance, float(z.max()) + 0.1 * self.radius)

    def look_like(self, view: Array, projection: Array) -> None:
        """Look the same way as another camera, and show as much at the model's depth. Its roll is lost."""
        _, _, back, eye = np.linalg.inv(view)[:, :3]
        depth = max(float(eye @ back), 0.1 * self.radius)
        self.azimuth = math.degrees(math.atan2(back[0], back[2]))
        self.elevation = math.degrees(math.atan2(back[1], math.hypot(back[0], back[2])))
        self.target, self.is_orthographic = eye - depth * back, not projection[2, 3]
        self.distance = (1 if self.is_orthographic else depth) / abs(float(projection[1, 1])) / _TAN

    def view(self) -> Array:
        return matrix44.create_look_at(self.eye, self.target, self.axes[1], dtype=np.float64)

    def projection(self, aspect: float) -> Array:
        """The clipping planes hug the model, with room for a grid and for parts that move."""
        to_centre, room = float(self.eye @ self.axes[2]), 4 * self.radius
        if self.is_orthographic:
            top, right = self.half_height, self.half_height * aspect
            return matrix44.create_orthogonal_projection(-right, right, -top, top, to_centre - room, to_centre + room)
        # Depth is precise in proportion to the near plane, so that goes at least a quarter of the way to the model.
        near = max(to_centre - room, (to_centre - self.radius) / 4, self.distance / 100)
        return matrix44.create_perspective_projection(FIELD_OF_VIEW, aspect, near, max(to_centre + room, 2 * near))

    def ray(self, x: float, y: float, aspect: float) -> tuple[Array, Array]:
        """Origin and direction through a point of the view, whose edges are at -1 and 1, with y up."""
        right, up, back = self.axes
        offset = (right * x * aspect + up * y) * self.half_height
        if self.is_orthographic:
            return self.target + offset + back * (4 * self.radius - self.target @ back), -back
        return self.eye, self.target + offset - self.eye


def outline(data: ModelData, pose: Pose | None) -> Array:
    """(N, 3) a pose's outermost vertices, which frame a round model more closely than its box does."""
    geometry = geometry_of(data)
    snapshot = snapshot_of(pose, geometry)
    shown, origin = np.flatnonzero(snapshot.visible), np.zeros(3)
    if len(shown) and not len(snapshot.joints):  # far off, float32 would round the vertices
        origin, world = snapshot.placed[shown[0], 3, :3].astype(np.float64), snapshot.world.copy()
        world[:, 3, :3] -= origin
        snapshot = replace(snapshot, world=world)
    bounds = geometry.bounds(snapshot)
    counts = np.array([submesh.vertex_count for submesh in data.submeshes])[snapshot.rig.placed_submeshes[shown]]
    if not 0 < len(shown) < 1000 or counts.sum() > _MOST_OUTLINE_VERTICES:
        return origin + _corners(bounds)
    points = np.concatenate([some.reshape(-1, 3) for _, _, some in geometry.vertex_batches(snapshot, shown)])
    centred = np.ascontiguousarray((points - bounds.mean(axis=0)).T)
    return origin + points[[np.einsum("i,in->n", direction, centred).argmax() for direction in _DIRECTIONS]]


def projection_for_view(view: MatrixLike, bounds: Array, aspect: float) -> Array:
    """A perspective whose clipping planes enclose `bounds` as `view` sees them."""
    depths = -transform_points(_corners(bounds), as_transform(view, "view"))[:, 2]
    far = 1.1 * max(float(depths.max()), 1e-6)
    near = max(0.9 * float(depths.min()), far / 1e4)
    return matrix44.create_perspective_projection(FIELD_OF_VIEW, aspect, near, far)


def _corners(bounds: Array) -> Array:
    return np.array(list(product(*bounds.T)))
