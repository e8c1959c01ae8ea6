"""The library's errors, and the escaping that makes a file's own words safe to print."""

from collections.abc import Iterable


def printable(text: str) -> str:
    """Spell out control characters, so that a name from a file cannot drive a terminal."""
    if text.isprintable():
        return text
    return "".join(char if char.isprintable() else ascii(char)[1:-1] for char in text)


class MeshgpuError(Exception):
    """Base of all the library's errors. The message is one printable line."""

    def __init__(self, message: str) -> None:
        super().__init__(printable(message))


class MissingFileError(MeshgpuError):
    """The model, or a file it cannot do without, is absent, unreadable or outside `root`."""


class UnsupportedFileError(MeshgpuError):
    """The file is not a model, holds no geometry, or needs a feature that meshgpu lacks."""


class DamagedFileError(MeshgpuError):
    """The file is empty, cut short or contradicts itself."""


class LimitError(MeshgpuError):
    """The file exceeds one of the `Limits`."""


class SetupError(MeshgpuError):
    """This computer lacks something: Assimp, an optional package, OpenGL, a display, room to write."""


class UsageError(MeshgpuError, ValueError):
    """The call is wrong: a bad argument, a released object, an unrelated context."""


def unknown_name(kind: str, name: object, known: Iterable[str]) -> UsageError:
    """An error for a wrong name that lists the near ones or, failing that, the first few."""
    import difflib

    names = [candidate for candidate in dict.fromkeys(known) if candidate]
    wanted = str(name).casefold()
    by_folded = {candidate.casefold(): candidate for candidate in names}
    near = [by_folded[match] for match in difflib.get_close_matches(wanted, by_folded, 5)]
    near += [candidate for candidate in names if wanted in candidate.casefold() and candidate not in near]
    if near:
        hint = f"did you mean {', '.join(map(repr, near[:8]))}?"
    elif names:
        hint = f"there are {', '.join(map(repr, names[:12]))}{' and more' if len(names) > 12 else ''}"
    else:
        hint = "there are none"
    return UsageError(f"no {kind} named {name!r}; {hint}")


def check_choice(option: str, value: object, choices: Iterable[str]) -> None:
    allowed = tuple(choices)
    if value not in allowed:
        raise UsageError(f"{option} must be one of {', '.join(map(repr, allowed))}, not {value!r}")
