"""Radio spectrum sharing studies in which every number traces back to its clause."""

from __future__ import annotations

import importlib
from typing import TYPE_CHECKING, Any

from rfledger.evaluate import choice as _choice
from rfledger.evaluate import shown as _shown

if TYPE_CHECKING:
    from rfledger.api import compute as compute
    from rfledger.api import schema as schema
    from rfledger.audit.comparing import Diff as Diff
    from rfledger.audit.comparing import diff as diff
    from rfledger.audit.exporting import export as export
    from rfledger.audit.impacts import Impact as Impact
    from rfledger.audit.impacts import impact as impact
    from rfledger.audit.replaying import Replay as Replay
    from rfledger.audit.replaying import replay as replay
    from rfledger.audit.reporting import report_cases as report_cases
    from rfledger.checking import check as check
    from rfledger.contours.commands import Contours as Contours
    from rfledger.contours.commands import contour as contour
    from rfledger.contours.commands import plot_profile as plot_profile
    from rfledger.errors import InputError as InputError
    from rfledger.errors import RfledgerError as RfledgerError
    from rfledger.errors import SpecError as SpecError
    from rfledger.errors import UnitError as UnitError
    from rfledger.evaluate.evaluation import Evaluation as Evaluation
    from rfledger.evaluate.trace import Trace as Trace
    from rfledger.language.library import Library as Library
    from rfledger.report.book.pages import book as book
    from rfledger.report.budget import budget_text as budget_text
    from rfledger.report.documents import trace_data as trace_data
    from rfledger.report.listing import listing as listing
    from rfledger.report.listing import show as show
    from rfledger.runs.folder import SavedRun as SavedRun
    from rfledger.runs.running import Run as Run
    from rfledger.runs.running import demo as demo
    from rfledger.runs.running import run as run
    from rfledger.starting import init as init
    from rfledger.studies.needed_tiles import Tiles as Tiles
    from rfledger.studies.needed_tiles import terrain_tiles as terrain_tiles
    from rfledger.units import Decibels as Decibels
    from rfledger.units import quantity as quantity
    from rfledger.verification.recompute import PublishedValue as PublishedValue
    from rfledger.verification.recompute import verify as verify
    from rfledger.whatif.sensitivities import Sensitivity as Sensitivity
    from rfledger.whatif.sensitivities import sensitivity as sensitivity
    from rfledger.whatif.solving import Solution as Solution
    from rfledger.whatif.solving import solve as solve
    from rfledger.whatif.sweeping import Sweep as Sweep
    from rfledger.whatif.sweeping import sweep as sweep

# Each name loads on first use, so that a command imports only what it runs.
_HOMES = {
    "Contours": "contours.commands",
    "Decibels": "units",
    "Diff": "audit.comparing",
    "Evaluation": "evaluate.evaluation",
    "Impact": "audit.impacts",
    "InputError": "errors",
    "Library": "language.library",
    "PublishedValue": "verification.recompute",
    "Replay": "audit.replaying",
    "RfledgerError": "errors",
    "Sensitivity": "whatif.sensitivities",
    "Solution": "whatif.solving",
    "SpecError": "errors",
    "Sweep": "whatif.sweeping",
    "Tiles": "studies.needed_tiles",
    "Trace": "evaluate.trace",
    "UnitError": "errors",
    "Run": "runs.running",
    "SavedRun": "runs.folder",
    "book": "report.book.pages",
    "budget_text": "report.budget",
    "check": "checking",
    "compute": "api",
    "contour": "contours.commands",
    "demo": "runs.running",
    "diff": "audit.comparing",
    "export": "audit.exporting",
    "impact": "audit.impacts",
    "init": "starting",
    "listing": "report.listing",
    "plot_profile": "contours.commands",
    "replay": "audit.replaying",
    "report_cases": "audit.reporting",
    "run": "runs.running",
    "schema": "api",
    "sensitivity": "whatif.sensitivities",
    "show": "report.listing",
    "solve": "whatif.solving",
    "sweep": "whatif.sweeping",
    "terrain_tiles": "studies.needed_tiles",
    "trace_data": "report.documents",
    "quantity": "units",
    "verify": "verification.recompute",
}
__all__ = list(_HOMES)


def _accelerated() -> Any:
    try:
        return importlib.import_module("rfledger.accelerate.threads").Threads()
    except ModuleNotFoundError as error:
        if not (error.name or "").startswith("rfledger.accelerate"):
            raise
        return None


# The evaluator imports neither of these, and each loads on first use.
_choice.offer = _accelerated
_shown.Shown.presenter = lambda: importlib.import_module("rfledger.report.notebook")


def __getattr__(name: str) -> Any:
    if name == "__version__":
        return importlib.import_module("rfledger.runs.manifest").version()
    if name not in _HOMES:
        raise AttributeError(f"rfledger has no attribute '{name}'")
    return getattr(importlib.import_module(f"rfledger.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return __all__
