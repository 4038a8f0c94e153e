"""Radio spectrum sharing studies in which every number traces back to its clause."""

from __future__ import annotations

import importlib
from typing import TYPE_CHECKING, Any

from rfledger.evaluate import shown as _shown

if TYPE_CHECKING:
    from rfledger.api import compute as compute
    from rfledger.checking import check as check
    from rfledger.errors import InputError as InputError
    from rfledger.errors import RfledgerError as RfledgerError
    from rfledger.errors import SpecError as SpecError
    from rfledger.errors import UnitError as UnitError
    from rfledger.evaluate.evaluation import Evaluation as Evaluation
    from rfledger.evaluate.trace import Trace as Trace
    from rfledger.language.library import Library as Library
    from rfledger.language.schema import schema as schema
    from rfledger.report.budget import budget_text as budget_text
    from rfledger.report.documents import trace_data as trace_data
    from rfledger.report.listing import listing as listing
    from rfledger.report.listing import show as show
    from rfledger.runs.comparing import Diff as Diff
    from rfledger.runs.comparing import diff as diff
    from rfledger.runs.contours import Contours as Contours
    from rfledger.runs.contours import contour as contour
    from rfledger.runs.contours import plot_profile as plot_profile
    from rfledger.runs.exporting import export as export
    from rfledger.runs.folder import SavedRun as SavedRun
    from rfledger.runs.impacts import Impact as Impact
    from rfledger.runs.impacts import impact as impact
    from rfledger.runs.replaying import Replay as Replay
    from rfledger.runs.replaying import replay as replay
    from rfledger.runs.running import Run as Run
    from rfledger.runs.running import demo as demo
    from rfledger.runs.running import run as run
    from rfledger.runs.sensitivities import Sensitivity as Sensitivity
    from rfledger.runs.sensitivities import sensitivity as sensitivity
    from rfledger.runs.solving import Solution as Solution
    from rfledger.runs.solving import solve as solve
    from rfledger.runs.sweeping import Sweep as Sweep
    from rfledger.runs.sweeping import sweep as sweep
    from rfledger.units import Decibels as Decibels
    from rfledger.units import quantity as quantity
    from rfledger.verification.recompute import PublishedValue as PublishedValue
    from rfledger.verification.recompute import verify as verify

# Each name loads on first use, so that a command imports only what it runs.
_HOMES = {
    "Contours": "runs.contours",
    "Decibels": "units",
    "Diff": "runs.comparing",
    "Evaluation": "evaluate.evaluation",
    "Impact": "runs.impacts",
    "InputError": "errors",
    "Library": "language.library",
    "PublishedValue": "verification.recompute",
    "Replay": "runs.replaying",
    "RfledgerError": "errors",
    "Sensitivity": "runs.sensitivities",
    "Solution": "runs.solving",
    "SpecError": "errors",
    "Sweep": "runs.sweeping",
    "Trace": "evaluate.trace",
    "UnitError": "errors",
    "Run": "runs.running",
    "SavedRun": "runs.folder",
    "budget_text": "report.budget",
    "check": "checking",
    "compute": "api",
    "contour": "runs.contours",
    "demo": "runs.running",
    "diff": "runs.comparing",
    "export": "runs.exporting",
    "impact": "runs.impacts",
    "listing": "report.listing",
    "plot_profile": "runs.contours",
    "replay": "runs.replaying",
    "run": "runs.running",
    "schema": "language.schema",
    "sensitivity": "runs.sensitivities",
    "show": "report.listing",
    "solve": "runs.solving",
    "sweep": "runs.sweeping",
    "trace_data": "report.documents",
    "quantity": "units",
    "verify": "verification.recompute",
}
__all__ = list(_HOMES)

_shown.Shown.presenter = lambda: importlib.import_module("rfledger.report.notebook")


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"rfledger has no attribute '{name}'")
    return getattr(importlib.import_module(f"rfledger.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return __all__
