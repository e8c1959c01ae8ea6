"""What the overlay's panels say, and where."""

from typing import NamedTuple

from meshgpu.data.model_data import ModelData
from meshgpu.data.records import CORNERS
from meshgpu.viewer.overlay import Sheet, wrapped

SIDEBAR_WIDTH, TIMELINE_HEIGHT = 340, 40

_DARK, _GLASS, _LINE = (24, 26, 31, 255), (18, 19, 23, 230), (48, 51, 59, 255)
_BRIGHT, _DIM, _FAINT = (232, 234, 238, 255), (150, 156, 168, 255), (92, 97, 108, 255)
_ACCENT, _PICKED = (255, 168, 60, 255), (72, 55, 32, 255)
_WARNING, _ERROR = (240, 205, 110, 255), (120, 30, 34, 240)
_PAD, _LIST_TOP, _ROW, _TEXT_LINE = 14, 198, 38, 16
_INNER = SIDEBAR_WIDTH - 2 * _PAD
_MOST_WARNING_LINES = 9


class Summary(NamedTuple):
    name: str
    position: str
    facts: tuple[tuple[str, str], ...]


def _warning_lines(data: ModelData | None) -> list[str]:
    shown = data.warnings[:_MOST_WARNING_LINES] if data else []
    lines = [line for warning in shown for line in wrapped(f"! {warning}", _INNER, 11)]
    if data and max(len(lines), len(data.warnings)) > _MOST_WARNING_LINES:
        lines[_MOST_WARNING_LINES - 1 :] = [f"meshgpu info lists all {len(data.warnings)} warnings"]
    return lines


def visible_rows(data: ModelData | None, height: float) -> int:
    return max(int(height - _LIST_TOP - 40 - _TEXT_LINE * len(_warning_lines(data))) // _ROW, 1)


def row_at(y: float) -> int:
    """The row of the submesh list at a height, counted from the first one shown."""
    return int((y - _LIST_TOP) // _ROW)


def sidebar(
    height: float,
    scale: float,
    summary: Summary,
    data: ModelData | None,
    first_row: int,
    picked: int | None,
    hidden: frozenset[int],
) -> Sheet:
    sheet = Sheet(SIDEBAR_WIDTH, height, scale, _DARK)
    sheet.text(_PAD, 12, summary.name, _BRIGHT, _INNER - 60, size=16)
    sheet.text(_PAD, 16, summary.position, _DIM, _INNER, right=True)
    for at, (label, value) in enumerate(summary.facts):
        sheet.text(_PAD, 46 + 19 * at, label, _DIM, 100)
        sheet.text(_PAD + 100, 46 + 19 * at, value, _BRIGHT, _INNER - 100, right=True)
    if data:
        _submesh_list(sheet, data, range(len(data.submeshes))[first_row:][: visible_rows(data, height)], picked, hidden)
    lines = _warning_lines(data)
    for at, line in enumerate(lines):
        sheet.text(_PAD, height - 34 - _TEXT_LINE * (len(lines) - at), line, _WARNING, _INNER, size=11)
    hint = "H  help" if picked is None else "I  isolate     D  hide     U  show all     H  help"
    sheet.text(_PAD, height - 24, hint, _DIM, _INNER, size=11)
    return sheet


def _submesh_list(sheet: Sheet, data: ModelData, rows: range, picked: int | None, hidden: frozenset[int]) -> None:
    total = len(data.submeshes)
    sheet.box(0, _LIST_TOP - 32, SIDEBAR_WIDTH, 1, _LINE)
    sheet.text(_PAD, _LIST_TOP - 22, f"Submeshes ({total:,})", _ACCENT, 150)
    sheet.text(_PAD, _LIST_TOP - 21, "base vertex / base index", _DIM, _INNER, size=10, right=True)
    for at, index in enumerate(rows):
        submesh, top = data.submeshes[index], _LIST_TOP + at * _ROW
        strong, weak = (_FAINT, _FAINT) if index in hidden else (_BRIGHT, _DIM)
        if index == picked:
            sheet.box(0, top, SIDEBAR_WIDTH, _ROW, _PICKED)
        count = submesh.index_count // CORNERS[submesh.primitive]
        sheet.text(_PAD, top + 3, submesh.name, strong, 175)
        sheet.text(_PAD, top + 4, f"{submesh.base_vertex:,} / {submesh.base_index:,}", strong, _INNER, 11, right=True)
        sheet.text(_PAD, top + 20, data.materials[submesh.material].name, weak, 115, size=10)
        counts = f"{submesh.vertex_count:,} vertices, {count:,} {submesh.primitive}"
        sheet.text(_PAD + 115, top + 20, counts, weak, _INNER - 115, size=10, right=True)
    if len(rows) < total:
        track = len(rows) * _ROW
        sheet.box(
            SIDEBAR_WIDTH - 5, _LIST_TOP + track * rows.start / total, 3, max(track * len(rows) / total, 8), _FAINT
        )


def key_list(scale: float, keys: tuple[tuple[str, str], ...]) -> Sheet:
    sheet = Sheet(480, 20 * len(keys) + 24, scale, _GLASS)
    for at, (key, meaning) in enumerate(keys):
        sheet.text(16, 12 + 20 * at, key, _ACCENT, 150)
        sheet.text(170, 12 + 20 * at, meaning, _BRIGHT, 300)
    return sheet


def notice(width: float, scale: float, text: str, is_error: bool, progress: float | None) -> Sheet:
    lines = wrapped(text, width - 2 * _PAD, 13)[:8]
    height = 19 * len(lines) + 20
    sheet = Sheet(width, height, scale, _ERROR if is_error else _GLASS)
    for at, line in enumerate(lines):
        sheet.text(_PAD, 9 + 19 * at, line, _BRIGHT, width - _PAD, size=13)
    if progress is not None:
        sheet.box(0, height - 3, width * progress, 3, _ACCENT)
    return sheet


def timeline(width: float, scale: float, clip: str, seconds: float, duration: float) -> Sheet:
    sheet, track = Sheet(width, TIMELINE_HEIGHT, scale, _GLASS), max(width - 2 * _PAD, 1)
    played = track * seconds / (duration or 1)
    sheet.text(_PAD, 4, clip, _BRIGHT, track / 2, size=11)
    sheet.text(_PAD + track / 2, 4, f"{seconds:.2f} / {duration:.2f} s", _DIM, track / 2, size=11, right=True)
    sheet.box(_PAD, 27, track, 4, _FAINT)
    sheet.box(_PAD, 27, played, 4, _ACCENT)
    sheet.box(_PAD + played - 3, 22, 6, 14, _BRIGHT)
    return sheet


def share_of_timeline(x: float, width: float) -> float:
    return min(max((x - _PAD) / max(width - 2 * _PAD, 1), 0), 1)


def invitation(scale: float) -> Sheet:
    sheet = Sheet(380, 92, scale, _GLASS)
    sheet.text(24, 16, "Drop a model here", _BRIGHT, 340, size=20)
    sheet.text(24, 54, "or a folder of them, or a .hdr to light them with", _DIM, 340)
    return sheet


def frame_time(scale: float, milliseconds: float) -> Sheet:
    sheet = Sheet(84, 26, scale, _GLASS)
    sheet.text(0, 5, f"{milliseconds:.1f} ms", _BRIGHT, 74, right=True)
    return sheet
