"""A TOML file whose keys know their lines, and its conversion to frozen models."""

from __future__ import annotations

import functools
import math
import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any, TypeVar

import attrs
import cattrs
import cattrs.cols
import tomli
from cattrs.gen import make_dict_structure_fn, override

from rfledger.errors import InputError, ManyErrors, Place, RfledgerError, suggest
from rfledger.text import code_page_notes, decode, read_bytes

MAX_BYTES = 2_000_000
MAX_DEPTH = 16

Keys = tuple[str | int, ...]
Model = TypeVar("Model")

TOKEN = re.compile(
    r'''"""(?:\\.|[^\\])*?"{3,5}|\'\'\'.*?'{3,5}|"(?:\\.|[^"\\\n])*"|'[^'\n]*'|#[^\n]*|[\n\[\]{}=,.]|[^\s\[\]{}=,."'#]+''',
    re.DOTALL,
)


@attrs.frozen(eq=False)
class Document:
    """`label` is the file's name as messages and traces show it. `changed` holds keys set from elsewhere."""

    path: Path
    label: str
    text: str
    _data: dict[str, Any] | None = None
    changed: dict[Keys, Place] = attrs.Factory(dict)

    @functools.cached_property
    def data(self) -> dict[str, Any]:
        """A document that has been stored is parsed again only if it is needed."""
        return tomli.loads(self.text) if self._data is None else self._data

    @functools.cached_property
    def lines(self) -> dict[Keys, int]:
        return _locate(self.text)

    def notes(self) -> tuple[str, ...]:
        """What was guessed in reading the file."""
        return code_page_notes(self.path, self.text, self.label)

    def place(self, *keys: str | int) -> Place:
        """The line of a key, or else of the nearest table around it."""
        for changed, place in self.changed.items():
            if keys[: len(changed)] == changed:
                return place
        while keys and keys not in self.lines:
            keys = keys[:-1]
        return Place(self.label, self.lines.get(keys, 0))

    def value(self, *keys: str | int) -> Any:
        """What the file has at these keys, or None."""
        found: Any = self.data
        for key in keys:
            try:
                found = found[key]
            except (KeyError, IndexError, TypeError):
                return None
        return found

    def structure(self, model: type[Model], *keys: str | int) -> Model:
        """The table at `keys` as an attrs model. Every unknown, missing or mistyped key is reported."""
        table: Any = self.data
        for key in keys:
            table = table[key]
        try:
            return _converter().structure(table, model)
        except (cattrs.BaseValidationError, TypeError) as error:
            raise ManyErrors(self._explain(error, keys)) from None

    def _explain(self, error: BaseException, keys: Keys) -> Iterator[RfledgerError]:
        name = ".".join(map(str, keys))
        if isinstance(error, cattrs.ClassValidationError | cattrs.IterableValidationError):
            noted, plain = error.group_exceptions()
            for inner, note in noted:
                key = note.name.rstrip("_") if isinstance(note, cattrs.AttributeValidationNote) else note.index
                yield from self._explain(inner, (*keys, key))
            for inner in plain:
                yield from self._explain(inner, keys)
        elif isinstance(error, cattrs.ForbiddenExtraKeysError):
            known = [field.name.rstrip("_") for field in attrs.fields(error.cl)]
            for key in sorted(error.extra_fields):
                within = f" in [{name}]" if name else ""
                yield InputError(f"unknown key '{key}'{within}{suggest(key, known)}", self.place(*keys, key))
        elif isinstance(error, KeyError):
            yield InputError(f"the key '{name}' is missing", self.place(*keys))
        else:
            yield InputError(f"'{name}' {error}", self.place(*keys))


def flattened(data: Any, prefix: str = "") -> Iterator[tuple[str, Any]]:
    """The values of nested tables by their dotted keys, as --set names them."""
    tables = isinstance(data, list) and any(isinstance(item, dict) for item in data)
    if not (tables or isinstance(data, dict)):
        yield prefix[:-1], data
        return
    for key, value in enumerate(data) if tables else data.items():
        yield from flattened(value, f"{prefix}{key}.")


def read_document(path: Path, label: str = "") -> Document:
    label = label or str(path)
    return parse_document(decode(read_bytes(path, MAX_BYTES), Place(label)), path, label)


def parse_document(text: str, path: Path, label: str) -> Document:
    too_deep = InputError(f"the file is nested more than {MAX_DEPTH} deep", Place(label))
    try:
        data = tomli.loads(text)
    except tomli.TOMLDecodeError as error:
        # Text copied from a page brings no-break spaces and code fences with it.
        if (mended := re.sub(r"(?m)^```.*", "", text.replace("\u00a0", " "))) != text:
            return parse_document(mended, path, label)
        line = text.split("\n")[error.lineno - 1]
        raise InputError(
            f"this is not valid TOML: {error.msg}{_mend(error.msg, line)}", Place(label, error.lineno)
        ) from None
    except RecursionError:
        raise too_deep from None
    except ValueError:
        raise InputError("the file holds a number that is too long", Place(label)) from None
    layer: list[Any] = [data]
    for _ in range(MAX_DEPTH):
        children = (item for one in layer for item in (one.values() if isinstance(one, dict) else one))
        layer = [item for item in children if isinstance(item, dict | list)]
    if layer:
        raise too_deep
    return Document(path, label, text, data)


def _mend(message: str, line: str) -> str:
    if "overwrite" in message or "twice" in message:
        return f" (a key is repeated: {line.strip()[:60]})"
    if re.search("[“”‘’]", line):
        return ' (use straight quotes: ")'
    if re.search(r"=\s*[-+−]?[0-9][0-9.]*\s*[^\s0-9.,#\]}]", line):
        return ' (a number with a unit goes in quotes: "6 GHz")'
    return ""


def _locate(text: str) -> dict[Keys, int]:
    """The first line of every key and array item. The text is known to be valid TOML."""
    tokens: list[tuple[str, int]] = []
    line = 1
    for token in TOKEN.findall(text):
        if token[0] != "#":
            tokens.append((token, line))
        line += token.count("\n")
    tokens = [("\n", line), *reversed(tokens)]
    lines: dict[Keys, int] = {}
    repeats: dict[Keys, int] = {}

    def key(path: Keys) -> Keys:
        while True:
            token, line = tokens.pop()
            path = (*path, next(iter(tomli.loads(f"{token}=0"))) if token[0] in "\"'" else token)
            lines.setdefault(path, line)
            if tokens.pop()[0] != ".":
                return path
            if path in repeats:
                path = (*path, repeats[path])

    def value(path: Keys) -> None:
        opening, line = tokens.pop()
        lines.setdefault(path, line)
        if opening not in "[{":
            while tokens[-1][0] not in ("\n", ",", "]", "}"):
                tokens.pop()
            return
        count = 0
        while tokens[-1][0] not in "]}":
            if tokens[-1][0] in ",\n":
                tokens.pop()
            else:
                value((*path, count) if opening == "[" else key(path))
                count += 1
        tokens.pop()

    table: Keys = ()
    while tokens:
        if tokens[-1][0] in "\n]":
            tokens.pop()
        elif tokens[-1][0] == "[":
            line = tokens.pop()[1]
            repeated = tokens[-1][0] == "[" and tokens.pop()
            table = key(())
            if repeated:
                repeats[table] = repeats.get(table, -1) + 1
                table = (*table, repeats[table])
            lines[table] = line
        else:
            value(key(table))
    return lines


@functools.cache
def _converter() -> cattrs.Converter:
    """A converter that coerces nothing. A model's field `with_` reads the key `with`."""
    converter = cattrs.Converter(forbid_extra_keys=True)

    def requiring(kinds: tuple[type, ...], wanted: str, then: Any = lambda value, _: value) -> Any:
        def hook(value: Any, model: Any) -> Any:
            if type(value) not in kinds or (isinstance(value, float) and math.isnan(value)):
                raise TypeError(f"must be {wanted}, not {str(value)[:40]!r}")
            return then(value, model)

        return hook

    def model_hook(model: Any) -> Any:
        renames: dict[str, Any] = {
            f.name: override(rename=f.name[:-1]) for f in attrs.fields(model) if f.name[-1] == "_"
        }
        hook = requiring((dict,), "a table", make_dict_structure_fn(model, converter, **renames))
        # A model may name the key that a bare value stands for.
        short = getattr(model, "SHORTHAND", "").rstrip("_")
        return lambda value, _: hook({short: value} if short and not isinstance(value, dict) else value, model)

    def list_hook(model: Any) -> Any:
        hook = cattrs.cols.list_structure_factory(model, converter)
        return lambda value, _: hook(value if isinstance(value, list) else [value], model)

    def dict_hook(model: Any) -> Any:
        return requiring((dict,), "a table", cattrs.cols.mapping_structure_factory(model, converter))

    converter.register_structure_hook(str, requiring((str,), "text in quotes"))
    converter.register_structure_hook(bool, requiring((bool,), "true or false"))
    converter.register_structure_hook(int, requiring((int,), "a whole number"))
    converter.register_structure_hook(float, requiring((int, float), "a number", lambda value, _: float(value)))
    scalar = requiring((str, int, float, bool), "a number or text")
    converter.register_structure_hook_func(lambda model: model in (Scalar, Scalar | None), scalar)
    converter.register_structure_hook_factory(attrs.has, model_hook)
    converter.register_structure_hook_factory(lambda model: getattr(model, "__origin__", None) is list, list_hook)
    converter.register_structure_hook_factory(lambda model: getattr(model, "__origin__", None) is dict, dict_hook)
    return converter


Scalar = str | float | bool
