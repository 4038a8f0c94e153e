"""Antenna patterns as a study or a register names them: a reference pattern, or a measured one in a file."""

from __future__ import annotations

from collections.abc import Sequence
from pathlib import PurePosixPath

import numpy as np
from attrs import evolve, frozen
from numpy.typing import NDArray

from rfledger.errors import InputError, RfledgerError, suggest
from rfledger.evaluate.given import STRINGS, Given
from rfledger.files.headers import folded
from rfledger.files.patterns import MEASURED, Pattern, pattern_inputs, read_pattern
from rfledger.studies.study import Study

ANTENNA_SPEC = "antenna"


@frozen(eq=False)
class Antennas:
    """`pattern` is the input of that name of the spec `antenna`, and `cuts` are those of `measured`.

    `faults` holds, by case, the pattern files of a register that could not be read.
    """

    pattern: Given
    cuts: dict[str, Given]
    faults: dict[int, list[RfledgerError]]

    def inputs(self, name: str, *uses: str) -> dict[str, Given]:
        """For a spec that passes its input `name` as the pattern to each of these uses of `antenna`."""
        return {name: self.pattern} | {f"{use}.{MEASURED}.{key}": cut for use in uses for key, cut in self.cuts.items()}


def _references(study: Study) -> list[str]:
    return [name for name in study.library.graph(ANTENNA_SPEC).spec.inputs["pattern"].choices if name != MEASURED]


def pattern_name(study: Study, text: str, references: Sequence[str] = ()) -> str:
    """The reference pattern that the text names, as in s465 or ITU-R S.465. Anything else is a measured one."""
    name = folded(text).removeprefix("itur")
    return name if name in (references or _references(study)) else MEASURED


def read_antennas(
    study: Study, named: Given, folder: str = "", polarization: Given | None = None, references: Sequence[str] = ()
) -> Antennas:
    """The patterns that `named` gives for each case. A file in a register's cell is relative to `folder`.

    `references` are the names that are no files, if not those of the spec `antenna`.
    """
    references = references or _references(study)
    used, back = np.unique(named.items(), return_inverse=True)
    rows = np.broadcast_to(named.source.row, len(named.values))[used]
    # One name in the study and in the register may be two files, since each has its own folder.
    keys: NDArray[np.str_] = np.strings.add(named.values[used], np.where(rows > 0, "r", "s").astype(STRINGS))
    _, firsts, kinds = np.unique(keys, return_index=True, return_inverse=True)
    names, which, errors = [], np.full(len(firsts), -1), {}
    patterns: list[Pattern] = []
    for kind, item in enumerate(used[firsts].tolist()):
        text, place = named.values[item], named.source.origin(item).place
        names.append(text and pattern_name(study, text, references))
        if names[-1] != MEASURED:
            continue
        written = str(PurePosixPath(folder if place.row else "") / text.replace("\\", "/"))
        try:
            if not set(text) & set("./\\") and not (study.path.parent / written).is_file():
                raise InputError(
                    f"'{text[:60]}' is neither a reference pattern nor a file{suggest(text, references)}", place
                )
            pattern = read_pattern(study.file(written, place))
            pattern_inputs([pattern])
        except RfledgerError as error:
            if not place.row:
                raise
            errors[kind] = [error]
            continue
        which[kind] = len(patterns)
        patterns.append(pattern)
        study.notes += [f"{pattern.path}: {note}" for note in pattern.notes]
    values = np.full(len(named.values), "", STRINGS)
    values[used] = np.array(names, STRINGS)[kinds]
    by_case, cuts = kinds[back], {}
    if patterns:
        ported = polarization is not None and any(cut.polarization for each in patterns for cut in each.cuts)
        ports = polarization.per_case() if polarization is not None and ported else np.array([""])
        cuts = pattern_inputs(patterns, *(each[0] if len(each) == 1 else each for each in (which[by_case], ports)))
    faulty = np.flatnonzero(np.isin(by_case, list(errors)))
    return Antennas(evolve(named, values=values), cuts, {case: errors[by_case[case]] for case in faulty.tolist()})
