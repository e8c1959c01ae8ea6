"""The manual's code runs, and its lists are complete."""

import re
import shlex
import shutil
from dataclasses import fields
from typing import get_args

import pytest
from support import ASSETS, ROOT, python

import meshgpu
from meshgpu.read.context import WarningCode

DOCS = ROOT / "docs"


def blocks(page, language):
    return re.findall(rf"```{language}\n(.*?)```", page.read_text("utf-8"), re.DOTALL)


@pytest.fixture
def clone(tmp_path, monkeypatch):
    shutil.copytree(ASSETS, tmp_path / "assets", copy_function=shutil.copyfile)
    monkeypatch.chdir(tmp_path)


def test_the_readmes_example_shows_the_lighthouse(clone, open_window):
    window = open_window("-c", *blocks(ROOT / "README.md", "python"), title="Lighthouse")
    picture = window.shows(lambda p: (p[..., 0] > p[..., 1] + 100).sum() > 1000)
    assert picture[0, 0].tolist() == pytest.approx([128, 178, 230], abs=1)


@pytest.mark.parametrize(
    "page", [page for page in sorted(DOCS.glob("*.md")) if blocks(page, "python")], ids=lambda page: page.name
)
def test_python_blocks(clone, screen, page):
    names = {"ctx": screen.ctx}
    for block in blocks(page, "python"):
        screen.framebuffer.clear()
        exec(compile(block, page, "exec"), names)
        assert screen.picture().any() == ("renderer.draw" in block or ".render(program" in block)


@pytest.mark.linux
def test_commands(clone):
    for line in "".join(blocks(DOCS / "commands.md", "sh")).splitlines():
        result = python("-m", *shlex.split(line), environment={"DISPLAY": None, "WAYLAND_DISPLAY": None})
        assert "no display" in result.stderr if " view " in line else result.returncode == 0, result.stderr


def test_every_warning_limit_and_public_member_is_documented():
    formats, api = ((DOCS / name).read_text("utf-8") for name in ("formats.md", "api.md"))
    assert re.findall(r"(?m)^\| `([a-z]+-[a-z-]+)` \|", formats) == list(get_args(WarningCode))
    assert all(f"| `{limit.name}` |" in formats for limit in fields(meshgpu.Limits))
    pinned = (ROOT / "tests/public_api.txt").read_text().splitlines()
    names = {
        re.match(r"[\w.]+", line)[0].split(".")[-1] for line in pinned if not line.startswith(("meshgpu", "Limits."))
    }
    assert {name for name in names if not re.search(rf"[`.]{name}\b", api)} == set()


def test_links_lead_somewhere():
    for page in (ROOT / "README.md", *DOCS.glob("*.md")):
        for path, anchor in re.findall(r"\]\(([^)#]*)#?([^)]*)\)", page.read_text("utf-8")):
            target = page.parent / path if path else page
            assert target.exists(), (page, path)
            headings = re.findall(r"(?m)^#+ (.*)", target.read_text("utf-8")) if anchor else []
            assert not anchor or anchor in [re.sub(r"[^\w-]", "", h.lower().replace(" ", "-")) for h in headings], (
                page,
                anchor,
            )


def test_the_files_that_the_architecture_page_names_exist():
    named = re.findall(r"`([\w/]+\.(?:py|vert|frag))`", (DOCS / "architecture.md").read_text("utf-8"))
    files = [path.as_posix() for path in (ROOT / "meshgpu").rglob("*.*")]
    assert len(named) > 30 and [name for name in named if not any(file.endswith(f"/{name}") for file in files)] == []
