"""Lets pickles of earlier releases open, which lack the fields that came later."""

from dataclasses import MISSING, fields
from typing import Any


def fields_of(record: Any) -> dict[str, Any]:
    """The state to pickle: no caches."""
    return {member.name: getattr(record, member.name) for member in fields(record)}


def restore_fields(record: Any, state: dict[str, Any] | list[Any]) -> None:
    """A list holds the fields in their order. Those that are absent get their defaults."""
    members = fields(record)
    stored = state if isinstance(state, dict) else {m.name: value for m, value in zip(members, state, strict=False)}
    for member in members:
        default = member.default if member.default_factory is MISSING else member.default_factory()
        vars(record)[member.name] = stored.get(member.name, default)
