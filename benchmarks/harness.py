"""Timing and reporting. Contenders take turns, so that a drifting machine favours none."""

import json
import os
import platform
import subprocess
import sys
import time
from dataclasses import asdict, dataclass
from pathlib import Path

import numpy as np

HERE = Path(__file__).parent
OUT = HERE / "out"


@dataclass
class Timing:
    """In milliseconds: the median, and the quartiles around it."""

    median: float
    low: float
    high: float

    @classmethod
    def of(cls, seconds):
        return cls(*(np.percentile(seconds, [50, 25, 75]) * 1000).tolist())

    def __truediv__(self, other):
        return self.median / other.median

    def __str__(self):
        digits = 0 if self.median >= 100 else 1 if self.median >= 5 else 2 if self.median >= 0.2 else 3
        return f"{self.median:,.{digits}f} ±{(self.high - self.low) / 2:,.{digits}f}"


def race(contenders, rounds, finish=None, warm_up=1):
    """Time each function. With `finish`, each gets two timings: until it returns, and until `finish` does."""
    samples = {name: [] for name in contenders}
    for round in range(-warm_up, rounds):
        names = list(contenders)
        for name in names[round % len(names) :] + names[: round % len(names)]:
            start = time.perf_counter()
            contenders[name]()
            returned = time.perf_counter()
            if finish:
                finish()
            if round >= 0:
                samples[name].append((returned - start, time.perf_counter() - start))
    pairs = {name: tuple(map(Timing.of, zip(*times, strict=True))) for name, times in samples.items()}
    return pairs if finish else {name: pair[0] for name, pair in pairs.items()}


def in_new_process(script, *arguments, environment=None):
    """Run a script of this folder, and return the JSON on its last line, or None if it failed."""
    command = [sys.executable, str(HERE / script), *map(str, arguments)]
    result = subprocess.run(command, capture_output=True, text=True, env={**os.environ, **(environment or {})})
    if result.returncode:
        print(f"{script} {arguments} failed: {result.stderr.strip()[-300:] or result.returncode}", file=sys.stderr)
        return None
    return json.loads(result.stdout.splitlines()[-1])


def headless_context():
    import moderngl

    return moderngl.create_context(330, standalone=True, **({"backend": "egl"} if sys.platform == "linux" else {}))


class Report:
    """Prints Markdown as it goes, and saves it with the same figures as JSON."""

    def __init__(self, name, ctx=None, folder=OUT):
        self._path = Path(folder) / name
        self._lines, self._tables, self._targets = [], {}, []
        self._machine = (
            f"{platform.system()} {platform.machine()}, {os.cpu_count()} cores, Python {platform.python_version()}"
        )
        if ctx:
            self._machine += f", {ctx.info['GL_RENDERER']}, OpenGL {ctx.info['GL_VERSION']}"
        self.say(f"{self._machine}. Times are in ms: the median ± half the interquartile range.")
        if "llvmpipe" in self._machine:
            self.say(
                "llvmpipe is not a GPU: it runs shaders on the processor, and vertex shaders inside the draw call."
            )

    def say(self, text):
        self._lines.append(f"{text}\n")
        print(text, end="\n\n", flush=True)

    def table(self, title, header, rows):
        self._tables[title] = [dict(zip(header, row, strict=True)) for row in rows]
        self.say(_markdown([title, *header[1:]], rows))

    def target(self, what, value, *, at_most=None, at_least=None):
        is_met = value <= at_most if at_least is None else value >= at_least
        goal = f"≤ {at_most}" if at_least is None else f"≥ {at_least}"
        self._targets.append([what, goal, round(value, 2), "met" if is_met else "MISSED"])

    def save(self):
        if self._targets:
            self.table("Target", ["what", "goal", "measured", "result"], self._targets)
        self._path.parent.mkdir(parents=True, exist_ok=True)
        self._path.with_suffix(".md").write_text("\n".join(self._lines), "utf-8")
        figures = {"machine": self._machine, "tables": self._tables}
        self._path.with_suffix(".json").write_text(json.dumps(figures, indent=1, default=asdict))


def _markdown(header, rows):
    lines = [header, ["---"] * len(header), *(["-" if cell is None else cell for cell in row] for row in rows)]
    return "\n".join(f"| {' | '.join(map(str, line))} |" for line in lines)
