"""How much one file may ask for."""

from dataclasses import dataclass, fields

from meshgpu.data.model_data import ModelData
from meshgpu.errors import LimitError, UsageError

GIB = 1 << 30


class _BySize(float):
    """Marks the default time limit. It is a number all the same, since programs compute with it."""


_DEFAULT_SECONDS = _BySize(300.0)


@dataclass(frozen=True, kw_only=True)
class Limits:
    """Ceilings for `read_model`. The defaults are above what real models need."""

    bytes: int = 8 * GIB
    """All that is read for one model, counted again as it is unpacked or decoded."""
    vertices: int = 200_000_000
    placements: int = 2_000_000
    """Placed submeshes; nodes count against it too."""
    node_depth: int = 1000
    image_pixels: int = 16384 * 16384
    seconds: float = _DEFAULT_SECONDS
    """Time that Assimp or lib3mf may take in the worker process. By default 15, and 5 more for each megabyte."""
    worker_memory: int | None = None
    """Bytes that the worker process may allocate. None means 4 GiB plus 100 times the file's size."""

    def __post_init__(self) -> None:
        for limit in fields(self):
            value = getattr(self, limit.name)
            if not (isinstance(value, int | float) and value > 0) and value is not limit.default:
                raise UsageError(f"Limits.{limit.name} must be a positive number, not {value!r}")


def enforce(limits: Limits, name: str, amount: int, what: str = "") -> None:
    allowed = getattr(limits, name)
    if amount > allowed:
        raise LimitError(
            f"{amount:,} {what or name} exceed the limit of {allowed:,}; raise it with limits=Limits({name}=...)"
        )


def check_size(data: ModelData, limits: Limits) -> None:
    enforce(limits, "vertices", len(data.positions))
    enforce(limits, "placements", len(data.nodes.placements))
    enforce(limits, "placements", len(data.nodes), "nodes")
    enforce(limits, "node_depth", data.nodes.depth, "levels of nodes")


class Budget:
    """Counts one model's bytes before they are allocated."""

    def __init__(self, limits: Limits) -> None:
        self.limits = limits
        self.spent = 0

    @property
    def seconds(self) -> float:
        """The time limit for what has been read so far."""
        return 15 + 5e-6 * self.spent if isinstance(self.limits.seconds, _BySize) else self.limits.seconds

    def spend(self, count: int) -> None:
        self.spent += count
        enforce(self.limits, "bytes", self.spent)
