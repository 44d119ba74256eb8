"""Seeded damage to a file's bytes."""

from netdeform.core import DataError
from support import rng


def damaged(content, random):
    content = bytearray(content)
    for _ in range(random.integers(1, 5)):
        start = int(random.integers(len(content) + 1))
        scraps = [
            b"",
            b"",
            b"\n",
            b",",
            b";",
            b'"',
            b"-",
            b"e9",
            b"0",
            b" ",
            b"\x00",
            b"\xff",
            b"<",
            b"nan",
            b"99999999999",
            "°".encode(),
        ]
        pieces = [*scraps, bytes(content[random.integers(len(content) + 1) :][:40]), random.bytes(2)]
        content[start : start + int(random.choice([0, 1, 1, 3, 30, 10**6], p=[0.3, 0.2, 0.2, 0.15, 0.13, 0.02]))] = (
            pieces[random.integers(len(pieces))]
        )
    return bytes(content)


def refusals(content, read, runs=150, seed=0):
    random, refused = rng(seed), 0
    read(content)
    for _ in range(runs):
        try:
            read(damaged(content, random))
        except DataError:
            refused += 1
    return refused
