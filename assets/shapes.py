"""Simple meshes, for the demo models, the tests and the benchmarks."""

import io
from typing import NamedTuple

import numpy as np


class Shape(NamedTuple):
    positions: np.ndarray
    normals: np.ndarray
    texcoords: np.ndarray
    triangles: np.ndarray

    def placed(self, offset=(0, 0, 0), scale=1.0, turn=0.0, roll=0.0):
        """Scaled, then rolled about z and turned about y (in radians), then moved."""
        about_z = np.array([[np.cos(roll), np.sin(roll), 0], [-np.sin(roll), np.cos(roll), 0], [0, 0, 1]])
        about_y = np.array([[np.cos(turn), 0, -np.sin(turn)], [0, 1, 0], [np.sin(turn), 0, np.cos(turn)]])
        positions, normals = self.positions * scale @ about_z @ about_y, self.normals / scale @ about_z @ about_y
        return self._replace(positions=positions + offset, normals=unit(normals))

    def tiled(self, across, down):
        return self._replace(texcoords=self.texcoords * (across, down))


def unit(vectors):
    return vectors / np.maximum(np.linalg.norm(vectors, axis=-1, keepdims=True), 1e-20)


def joined(shapes):
    shapes = list(shapes)
    bases = np.cumsum([0] + [len(shape.positions) for shape in shapes])
    arrays = [np.concatenate([shape[column] for shape in shapes]) for column in range(3)]
    return Shape(*arrays, np.concatenate([shape.triangles + base for shape, base in zip(shapes, bases, strict=False)]))


def surface(points, normals=None):
    """A sheet through (rows, columns, 3) points. Seen from its front, rows run down and columns to the right."""
    rows, columns, _ = points.shape
    if normals is None:
        normals = np.cross(np.gradient(points, axis=0), np.gradient(points, axis=1))
    texcoords = np.stack(np.meshgrid(np.linspace(0, 1, columns), np.linspace(0, 1, rows)), axis=-1)
    corner = np.arange(rows * columns).reshape(rows, columns)[:-1, :-1].reshape(-1, 1)
    triangles = corner + np.array([0, columns, columns + 1, 0, columns + 1, 1])
    return Shape(
        points.reshape(-1, 3), unit(normals).reshape(-1, 3), texcoords.reshape(-1, 2), triangles.reshape(-1, 3)
    )


def square(cells=1):
    """From -1 to 1 in x and y, facing +z."""
    x, y = np.meshgrid(np.linspace(-1, 1, cells + 1), np.linspace(1, -1, cells + 1))
    return surface(np.stack([x, y, 0 * x], axis=-1))


def box():
    """From -1 to 1 on each axis."""
    front = square().placed((0, 0, 1))
    sides = [front.placed(turn=quarter * np.pi / 2) for quarter in range(4)]
    return joined([*sides, sides[1].placed(roll=np.pi / 2), sides[3].placed(roll=np.pi / 2)])


def lathe(profile, segments=32):
    """(radius, height) pairs, from the top down, turned about y."""
    radii, heights = np.array(profile, float).T[:, :, None]
    angles = np.linspace(0, 2 * np.pi, segments + 1)

    def turned(outward, upward):
        return np.stack(np.broadcast_arrays(outward * np.sin(angles), upward, outward * np.cos(angles)), axis=-1)

    return surface(turned(radii, heights), turned(-np.gradient(heights, axis=0), np.gradient(radii, axis=0)))


def sphere(rings=16):
    angles = np.linspace(0, np.pi, rings + 1)
    shape = lathe(np.column_stack([np.sin(angles).round(12), np.cos(angles)]), 2 * rings)
    return shape._replace(normals=unit(shape.positions))


def obj_text(parts, library=None):
    """`parts` maps names, which are their materials' names too, to shapes."""
    text = io.StringIO()
    text.write(f"mtllib {library}\n" if library else "")
    base = 1
    for name, shape in parts.items():
        text.write(f"o {name}\nusemtl {name}\n")
        np.savetxt(text, shape.positions, "v %.5f %.5f %.5f")
        np.savetxt(text, shape.texcoords * (1, -1) + (0, 1), "vt %.5f %.5f")
        np.savetxt(text, shape.normals, "vn %.4f %.4f %.4f")
        np.savetxt(text, np.repeat(shape.triangles + base, 3, axis=1), "f" + " %d/%d/%d" * 3)
        base += len(shape.positions)
    return text.getvalue()


def stl_bytes(shape, header=b""):
    facets = np.zeros(len(shape.triangles), [("normal", "<f4", 3), ("corners", "<f4", (3, 3)), ("color", "<u2")])
    facets["corners"] = corners = shape.positions[shape.triangles]
    facets["normal"] = unit(np.cross(corners[:, 1] - corners[:, 0], corners[:, 2] - corners[:, 0]))
    return header.ljust(80) + len(facets).to_bytes(4, "little") + facets.tobytes()


def ply_bytes(shape, order="<", columns=8):
    names = ["x", "y", "z", "nx", "ny", "nz", "s", "t"][:columns]
    vertices = np.column_stack([shape.positions, shape.normals, shape.texcoords * (1, -1) + (0, 1)])[:, : len(names)]
    faces = np.zeros(len(shape.triangles), [("count", "u1"), ("corners", f"{order}i4", 3)])
    faces["count"], faces["corners"] = 3, shape.triangles
    header = [
        "ply",
        f"format binary_{'little' if order == '<' else 'big'}_endian 1.0",
        f"element vertex {len(vertices)}",
        *(f"property float {name}" for name in names),
        f"element face {len(faces)}",
        "property list uchar int vertex_indices",
        "end_header\n",
    ]
    return "\n".join(header).encode() + vertices.astype(f"{order}f4").tobytes() + faces.tobytes()
