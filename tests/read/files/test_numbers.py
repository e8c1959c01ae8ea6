"""The number parser, held to Python's `float` and `int`."""

import random

import numpy as np
import pytest

from meshgpu.read.files import chunks
from meshgpu.read.files.numbers import parse_numbers
from meshgpu.read.files.text import as_array
from meshgpu.read.formats.obj.corners import parse_corners
from meshgpu.read.formats.records import parse_records


def digits(chance, most):
    return "".join(chance.choices("0123456789", k=chance.randint(1, most)))


def number(chance, longest, with_exponents):
    whole, decimals = digits(chance, min(longest, 9)), digits(chance, longest)
    text = chance.choice(["", "", "-", "+"]) + chance.choice(
        [whole, f"{whole}.", f".{decimals}", f"{whole}.{decimals}"]
    )
    if with_exponents and chance.random() < 0.5:
        text += (
            chance.choice("eE") + chance.choice(["", "+", "-"]) + str(chance.randint(0, 25)).zfill(chance.randint(1, 3))
        )
    return text


def lines_of(chance, word, count=60):
    return [[word() for _ in range(chance.randint(0, 5))] for _ in range(count)]


def text_of(chance, lines):
    spaced = (chance.choice(["", " "]) + chance.choice([" ", "  ", "\t"]).join(line) for line in lines)
    return "".join(line + chance.choice(["\n", " \n", "\r\n"]) for line in spaced).encode()


def assert_within_one_place(values, words):
    expected = np.array([float(word) for word in words]).astype(np.float32)
    assert np.abs(values.astype(np.float32).view(np.int32).astype(int) - expected.view(np.int32)).max(initial=0) <= 1


@pytest.mark.parametrize("with_exponents", [False, True])
@pytest.mark.parametrize("longest", [3, 8, 9, 17, 32, 60])
def test_any_spelling_gives_what_float_gives(longest, with_exponents):
    chance = random.Random(longest)
    for _ in range(20):
        lines = lines_of(chance, lambda: number(chance, longest, with_exponents))
        numbers = parse_numbers(as_array(text_of(chance, lines)))
        assert numbers.counts.tolist() == [len(line) for line in lines] and not len(numbers.unreadable)
        assert_within_one_place(numbers.values, [word for line in lines for word in line])


def test_the_ends_of_the_range():
    words = ["1e-45", "3.4e38", "1e-400", "-0.0", "0e999", "0" * 70 + "7", "0." + "0" * 40 + "15", "1e000000000003"]
    for word in [*words, "inf", "-Infinity"]:
        assert_within_one_place(parse_numbers(as_array(f"1 {word} 2\n".encode())).values, ["1", word, "2"])


@pytest.mark.parametrize("size", [1, 7, 64, 500])
def test_the_edges_of_chunks_change_nothing(monkeypatch, size):
    monkeypatch.setattr(chunks, "CHUNK_BYTES", size)
    chance = random.Random(size)
    lines = lines_of(chance, lambda: number(chance, 12, True), 200)
    records = parse_records(as_array(text_of(chance, lines).rstrip()), 1)
    assert records.lines.tolist() == [at for at, line in enumerate(lines, 1) if line]
    assert_within_one_place(records.numbers.values, [word for line in lines for word in line])


def as_float(word):
    try:
        return float(word)
    except ValueError:
        return None


def test_a_mutated_line_is_read_as_float_reads_it_or_reported():
    chance, reported = random.Random(0), 0
    for _ in range(1500):
        text = bytearray(text_of(chance, lines_of(chance, lambda: number(chance, 4, True), 4)))
        for _ in range(chance.randint(1, 3)):
            at = chance.randrange(len(text) - 1)
            text[at : at + chance.randint(0, 1)] = chance.choice([b"-", b".", b"e", b" ", b"7", b"x", b"/", b"\n"])
        lines = [[as_float(word) for word in line.split()] for line in bytes(text).split(b"\n")[:-1]]
        numbers = parse_numbers(as_array(bytes(text)))
        rows = np.split(numbers.values, np.cumsum(numbers.counts)[:-1])
        for at, (row, expected) in enumerate(zip(rows, lines, strict=True)):
            assert (at in numbers.unreadable) == (None in expected), bytes(text)
            assert None in expected or row.tolist() == pytest.approx(expected, rel=1e-12, abs=1e-300)
        reported += len(numbers.unreadable)
    assert reported > 500


def test_corners_give_what_int_gives():
    chance = random.Random(0)

    def corner():
        v, vt, vn = (chance.choice(["", "", "-"]) + digits(chance, 9) for _ in range(3))
        return chance.choice([v, f"{v}/{vt}", f"{v}//{vn}", f"{v}/{vt}/{vn}"])

    for _ in range(30):
        lines = lines_of(chance, corner)
        corners = parse_corners(as_array(text_of(chance, lines)))
        expected = [[int(index or 0) for index in f"{word}//".split("/")[:3]] for line in lines for word in line]
        assert np.column_stack(corners.indices).tolist() == expected
        assert corners.counts.tolist() == [len(line) for line in lines]
