"""What a method calls by name because it is no rule: readers of files, terrain, orbits and searches.

A tool is a module here with `Arguments`, which extends `Call`. Its `supply(cases, call)` gives inputs to the cases of a
set, or its `make(run, plan, call)` returns the cases themselves. Each value has an origin that says how it was found.
"""

from __future__ import annotations

import importlib
import pkgutil
from types import ModuleType
from typing import Any

from attrs import frozen

from rfledger.errors import SpecError, suggest
from rfledger.studies.method.loading import Declared


@frozen(kw_only=True)
class Call:
    tool: str
    when: str = ""
    quiet: bool = False


def read_call(declared: Declared[Any], written: dict[str, Any], *keys: str | int) -> Any:
    """The arguments of one call, which stands at these keys of a set."""
    names = [module.name for module in pkgutil.iter_modules(__path__)]
    name, place = str(written.get("tool", "")), declared.place(*keys)
    if name not in names:
        raise SpecError(f"there is no tool '{name[:80]}'{suggest(name, names)}", place)
    module = importlib.import_module(f"{__name__}.{name}")
    if not hasattr(module, "make" if keys[0] == "made_by" else "supply"):
        raise SpecError(f"the tool {name} does not belong in '{keys[0]}'", place)
    listed = getattr(declared.model, str(keys[0]))
    is_bare = isinstance(listed, list) and not isinstance(declared.document.value(*declared.keys, keys[0]), list)
    return declared.document.structure(module.Arguments, *declared.keys, *(keys[:1] if is_bare else keys))


def tool_of(call: Call) -> ModuleType:
    return importlib.import_module(f"{__name__}.{call.tool}")
