"""`meshgpu cache`."""

import argparse

from meshgpu.cli.common import megabytes
from meshgpu.errors import printable
from meshgpu.read.store import cache

SUMMARY = "show or empty the cache of read models"
EXAMPLES = """examples:
  meshgpu cache info
  meshgpu cache clear

MESHGPU_CACHE=0 turns the cache off, MESHGPU_CACHE_DIR moves it, and MESHGPU_CACHE_MB caps it."""


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("action", choices=("info", "clear"), help="show the cache's place and size, or empty it")


def run(args: argparse.Namespace) -> int:
    entries = cache.entries()
    size = megabytes(sum(stat.st_size for stat in entries.values()))
    if args.action == "clear":
        cache.clear()
        print(f"removed {len(entries)} entries, {size}")
    else:
        print(f"folder   {printable(str(cache.folder()))}")
        print(f"entries  {len(entries)}")
        print(f"size     {size} of {megabytes(cache.capacity())}")
        print(f"state    {'on' if cache.is_enabled() else 'off (MESHGPU_CACHE)'}")
    return 0
