"""The study methods. Each is a module or package here, named as in `method = "..."`, with `run(study) -> Outcome`."""

from __future__ import annotations

import importlib
import pkgutil

from rfledger.errors import InputError, raise_any, suggest
from rfledger.studies.outcome import Outcome
from rfledger.studies.study import Study


def method_names() -> list[str]:
    return sorted(module.name for module in pkgutil.iter_modules(__path__))


def perform(study: Study) -> Outcome:
    """Run the study's method. Nothing is written."""
    name = study.head.method
    if name not in method_names():
        raise InputError(f"unknown method '{name}'{suggest(name, method_names())}", study.place("method"))
    outcome: Outcome = importlib.import_module(f"{__name__}.{name}").run(study)
    check_overrides(study, outcome)
    study.notes += [note for file in (study.document, *study.library.documents.values()) for note in file.notes()]
    return outcome


def check_overrides(study: Study, outcome: Outcome) -> None:
    """Refuse an entry of [override] that no evaluation took."""
    known = {name for batch in outcome.batches for name in batch.evaluation.problem.graph.nodes}
    unused = [(name, place) for name, _, place in study.overrides() if name not in study.overridden]
    raise_any(
        [
            InputError(f"there is no quantity '{name}' to override{suggest(name, known)}", place)
            for name, place in unused
        ]
    )
