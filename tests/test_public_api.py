"""What programs rely on. Lines may be added to public_api.txt; none may be changed or removed.

A signature that gains parameters gets a further line, and must still take every call that its earlier lines did.
"""

import dataclasses
import inspect
import re
from pathlib import Path

import pytest
from support import python

import meshgpu
from meshgpu.cli import main

# Their constructors are for the library alone.
HANDED_OUT = {"Animation", "BakeResult", "Camera", "Hit", "Hits", "Picture", "Loading", "Model", "Pose", "Poses"}


def parameters(function):
    signature = inspect.signature(function)
    plain = [parameter.replace(annotation=parameter.empty) for parameter in signature.parameters.values()]
    return str(signature.replace(parameters=plain, return_annotation=signature.empty))


def surface():
    for name in meshgpu.__all__:
        item = getattr(meshgpu, name)
        if not inspect.isclass(item):
            yield f"{name}{parameters(item)}"
        elif issubclass(item, Exception):
            yield f"{name}: {', '.join(base.__name__ for base in item.__bases__)}"
        else:
            yield name if name in HANDED_OUT else f"{name}{parameters(item)}"
            fields = [field.name for field in dataclasses.fields(item)] if dataclasses.is_dataclass(item) else []
            assigned = re.findall(r"self\.(\w+)(?:: .*)? = ", inspect.getsource(item))
            for member in sorted({*fields, *assigned, *vars(item)}):
                value = getattr(item, member, None)
                if not member.startswith("_"):
                    yield f"{name}.{member}{parameters(value) if inspect.isroutine(value) else ''}"


def flags(capsys):
    for command in ("view", "render", "info", "bake"):
        with pytest.raises(SystemExit):
            main([command, "--help"])
        usage = capsys.readouterr().out.partition("examples:")[0]
        yield from (
            f"meshgpu {command} {flag}" for flag in sorted(set(re.findall(r"(?<![\w=,-])--?[a-z][a-z-]*", usage)))
        )


def extends(new, old):
    """Whether every call that fits the signature `old` means the same under `new`."""
    (new_name, new_positional, new_keywords), (name, positional, keywords) = parts_of(new), parts_of(old)
    added = [*new_positional[len(positional) :], *new_keywords - keywords]
    keeps = new_name == name and new_positional[: len(positional)] == positional and keywords <= new_keywords
    is_first_signature = new_name == old
    return is_first_signature or (keeps and all("=" in parameter for parameter in added))


def parts_of(signature):
    name, _, parameters = signature[:-1].partition("(")
    positional, _, keywords = parameters.partition("*, ")
    return name, *(
        kind(filter(None, re.split(r", (?=[a-z*]|$)", part))) for kind, part in ((list, positional), (set, keywords))
    )


def test_the_public_names_signatures_and_flags(capsys):
    current = {*surface(), *flags(capsys)}
    pinned = set(Path(__file__).with_name("public_api.txt").read_text().splitlines())
    assert sorted(current - pinned) == []
    assert [old for old in pinned - current if not any(extends(new, old) for new in current if "(" in new)] == []


def test_what_counts_as_extending_a_signature():
    old = "f(a, b=(1, 2), *, c=3)"
    assert extends("f(a, b=(1, 2), d=4, *, e=5, c=3)", old)
    for broken in (
        "f(a, d=4, b=(1, 2), *, c=3)",
        "f(a, b=(1, 3), *, c=3)",
        "f(a, b=(1, 2), *, c=3, e)",
        "f(a, b=(1, 2))",
    ):
        assert not extends(broken, old)


def test_importing_loads_nothing_heavy_and_types_ship():
    assert python("-c", "import meshgpu, sys; print('numpy' in sys.modules)").stdout == "False\n"
    assert Path(meshgpu.__file__).with_name("py.typed").exists()
