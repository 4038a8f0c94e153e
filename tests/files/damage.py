"""Damaged copies of a file, and what every reader owes them: a result, or a message with a place."""

import re

from hypothesis import strategies as st

from rfledger.errors import RfledgerError, each_error

WORDS = [b"", b"nan", b"inf", b"-", b"1e999", b"1e308", b"9" * 30, b"-1", b"0", b'"', b"\0", b"\xff", b",", b";", b"\n"]


@st.composite
def damaged(draw, data):
    """The data after one to three of: being cut short, lines moved, lost or repeated, bytes or numbers garbled."""
    for _ in range(draw(st.integers(1, 3))):
        kind = draw(st.sampled_from(["cut", "move", "lose", "repeat", "bytes", "head", "number"]))
        at, lines = draw(st.integers(0, len(data))), data.split(b"\n")
        line, other = (draw(st.integers(0, len(lines) - 1)) for _ in range(2))
        if kind == "cut":
            data = data[:at]
        elif kind in ("bytes", "head"):
            at, noise = at % 400 if kind == "head" else at, draw(st.binary(min_size=1, max_size=4))
            data = data[:at] + noise + data[at + len(noise) :]
        elif kind == "number":
            if found := re.compile(rb"[0-9][0-9.]*").search(data, at):
                data = data[: found.start()] + draw(st.sampled_from(WORDS)) + data[found.end() :]
        else:
            taken = lines[line] if kind == "repeat" else lines.pop(line)
            data = b"\n".join(lines if kind == "lose" else [*lines[:other], taken, *lines[other:]])
    return data


def result_or_placed_message(read):
    """The result, or None after a refusal in which every message names a file."""
    try:
        return read()
    except RfledgerError as error:
        assert all(single.place.file and single.message for single in each_error(error)), error
        return None
