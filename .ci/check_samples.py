"""Runs the sample checker on the first set, and on the finished groups of the second."""

import subprocess
import sys
from pathlib import Path

SHARED = Path(__file__).absolute().parents[2] / "shared"
FINISHED = ("obj", "fbx", "exports")

more = [word for name in ("cases", "public") for word in ("--set", SHARED / f"more-samples/{name}.json")]
for arguments in ([], [*more, *FINISHED]):
    command = [sys.executable, SHARED / "samples/check.py", *arguments]
    result = subprocess.run(command, capture_output=True, text=True, errors="replace")
    print(result.stdout, end="")
    if result.returncode:
        sys.exit(result.stderr[-2000:] or 1)
