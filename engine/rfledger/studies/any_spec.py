"""Any spec, on the inputs that the study gives or on a file of cases."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterable
from pathlib import PurePosixPath
from typing import Any

import numpy as np
from attrs import Factory, frozen

from rfledger.errors import InputError, Place, RfledgerError, suggest
from rfledger.evaluate.given import STRINGS, Given
from rfledger.files.inputs import axis_files, read_cases
from rfledger.language.graph import Graph
from rfledger.studies.outcome import Batch, Outcome
from rfledger.studies.registers import record_ids
from rfledger.studies.study import Study, StudyModel

KINDS_COUNTED = 6


@frozen(kw_only=True)
class Model(StudyModel):
    spec: str
    inputs: dict[str, Any] = Factory(dict)
    cases: str = ""
    results: list[str] = Factory(list)
    worst: str = ""
    verdict: str = ""


def open_spec(study: Study) -> tuple[str, Graph]:
    """The spec that the study names, by the name under which a run keeps it."""
    if not isinstance(spec := study.value("spec"), str):
        spec = study.read(Model).spec
    spec = str(study.file(spec, study.place("spec"))) if spec.lower().endswith(".toml") else spec
    try:
        return spec, study.library.graph(spec)
    except RfledgerError as error:
        raise error.at(study.place("spec")) from None


def run_spec(study: Study) -> Outcome:
    model, (spec, graph) = study.read(Model), open_spec(study)
    try:
        results = [graph.node(name).name for name in model.results or graph.spec.results]
    except RfledgerError as error:
        raise error.at(study.place("results")) from None
    for key, name in (("worst", model.worst.removeprefix("-")), ("verdict", model.verdict)):
        if name and name not in results:
            raise InputError(f"'{name}' is not among the results{suggest(name, results)}", study.place(key))
        if name and graph.nodes[name].definition.unit.is_number != (key == "worst"):
            raise InputError(
                f"'{name}' must be {'a number' if key == 'worst' else 'text or a criterion'}", study.place(key)
            )
    inputs, (rows, ids) = _shared(study, graph), _cases(study, graph, model.cases)
    inputs |= {name: given.otherwise(inputs[name]) if name in inputs else given for name, given in rows.items()}
    worst, verdict = roles(graph, results)
    batch = study.batch(
        "cases", spec, inputs, ids, results, worst=model.worst or worst, verdict=model.verdict or verdict
    )
    if not model.cases:
        batch.evaluation.raise_errors()
    return Outcome([batch], _summary(batch))


def roles(graph: Graph, results: Iterable[str]) -> tuple[str, str]:
    """The results that rank the cases and give their verdict: the first margin, and the first that is not a number."""
    numbers = {name: graph.node(name).definition.unit.is_number for name in results}
    margins = (name for name, number in numbers.items() if number and "margin" in name)
    verdicts = sorted((name for name, number in numbers.items() if not number), key=lambda name: name != "verdict")
    return next(margins, ""), next(iter(verdicts), "")


def _shared(study: Study, graph: Graph) -> dict[str, Given]:
    inputs = study.inputs(graph, ("inputs",), {name: name for name in graph.spec.inputs}, graph.spec.files)
    for key in graph.spec.files:
        if (written := study.value("inputs", key)) is not None:
            inputs |= axis_files(graph, key, [study.file(written, study.place("inputs", key))])
    return inputs


def _cases(study: Study, graph: Graph, written: str) -> tuple[dict[str, Given], Any]:
    if not written:
        return {}, np.array(["1"], STRINGS)
    folder, path = PurePosixPath(written.replace("\\", "/")).parent, study.file(written, study.place("cases"))
    rows, table = read_cases(graph, path, lambda cell, place: study.file(str(folder / cell), place))
    if not len(table):
        raise InputError("the file has no rows of data", Place(str(path)))
    study.notes += table.remarks()
    if "id" not in table.given:
        return rows, np.strings.add("row", np.asarray(table.rows).astype(STRINGS))
    return rows, record_ids(study, table)


def _summary(batch: Batch) -> list[str]:
    spec = batch.evaluation.problem.graph.spec
    lines = [f"{spec.title}: {len(batch):,} case{'s' * (len(batch) != 1)}"]
    if batch.verdict:
        counts = Counter(batch.values(batch.verdict).tolist()).most_common(KINDS_COUNTED)
        lines.append(f"  {batch.verdict}: " + ", ".join(f"{count:,} {text}" for text, count in counts))
    return lines
