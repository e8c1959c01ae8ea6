"""A job as a task for the worker, which alone imports the code that calls Assimp."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from pathlib import Path

from meshgpu.read.files.limits import Limits
from meshgpu.read.formats.assimp.job import Imported, Job
from meshgpu.read.isolation.task import OpenFile


@dataclass
class AssimpTask:
    job: Job
    library: Path | None
    """None for the assimp-py wheel."""
    library_name = "Assimp"

    @property
    def limits(self) -> Limits:
        return self.job.limits

    def importer(self) -> Callable[[OpenFile], Imported]:
        if self.library is None:
            from meshgpu.read.formats.assimp.wheel import import_with_wheel

            return lambda _: import_with_wheel(self.job)
        from meshgpu.read.formats.assimp.importing import import_with_library

        return partial(import_with_library, self.library, self.job)
