"""The tables of a study file and their keys, as a method declares them."""

from __future__ import annotations

import functools
from collections.abc import Iterator

from attrs import evolve, frozen

from rfledger.errors import Place, RfledgerError, SpecError, suggest
from rfledger.files.tables import Column
from rfledger.language.catalog import Citation, declared_unit
from rfledger.language.library import Library
from rfledger.language.spec import Definition
from rfledger.studies.method.loading import Declared
from rfledger.studies.method.models import KeyModel, StudyTableModel
from rfledger.studies.registers import ENDS, LINK_COLUMNS
from rfledger.units import ONE, TEXT, parse_unit

# The table of the keys that stand at the top of a study file.
TOP = "study"
# Whether a register that has a row for each end has one for this end.
LISTED = tuple(Column(f"{end}_listed", "boolean") for end in ENDS)
READERS = ("links", "rows", "terrain")


@frozen(eq=False)
class Key:
    """A key of a study. It fills the first of its `inputs` that can take its value.

    Those are the names in `within`, which are inputs of `spec` if it has one, each after `prefix`.
    """

    name: str
    prefix: str
    within: tuple[str, ...]
    spec: str
    model: KeyModel
    place: Place
    library: Library

    @property
    def inputs(self) -> tuple[str, ...]:
        return tuple(self.prefix + name for name in self.within)

    @functools.cached_property
    def definitions(self) -> tuple[Definition, ...]:
        """The title, unit and choices for each of its inputs."""
        model = self.model
        try:
            if self.spec:
                found = (self.library.graph(self.spec).node(name).definition for name in self.within)
                return tuple(evolve(one, title=model.title or one.title) for one in found)
            if not model.title:
                raise SpecError("a key needs a 'title' and a 'unit', or a 'spec' that has it as an input")
            unit = declared_unit(model.unit or "text" * bool(model.edges), model.choices)
            return (Definition(self.name, "input", model.title, unit, Citation(place=self.place), (*model.choices,)),)
        except RfledgerError as error:
            raise error.at(self.place, self.name) from None


class StudyTable:
    """A table that several files may declare, each with some of its keys."""

    def __init__(self, name: str, parts: list[Declared[StudyTableModel]], library: Library) -> None:
        self.name, self.parts, self.library = name, parts, library
        self.path = () if name == TOP else tuple(name.split("."))
        models = [part.model for part in parts]
        self.title = next((model.title for model in models if model.title), "")
        self.reader = next((model.reader for model in models if model.reader), "")
        self.more_from = next((model.more_from for model in models if model.more_from), "")
        self.many = max((model.many for model in models), default=0)
        self.or_one = any(model.or_one for model in models)
        self.checks = list(dict.fromkeys(spec for model in models for spec in model.checks))
        self.required = any(model.required for model in models)
        self.unreported = any(model.unreported for model in models)
        self.keys = {key.name: key for part in parts for key in self._declared(part)}
        for part in (part for part in parts if part.model.reader and part.model.reader not in READERS):
            raise SpecError(f"unknown reader{suggest(part.model.reader, READERS)}", part.place("reader"))

    def _declared(self, part: Declared[StudyTableModel]) -> Iterator[Key]:
        """A key is written in full, or as "key", "key = input" or "key = input | other input".

        A key of the short form takes its title and its note from the full one of the same name, if there is one.
        """
        model = part.model
        full = dict(model.key)
        for section in ("keys", "columns"):
            for number, text in enumerate(getattr(model, section)):
                name, _, inputs = (word.strip() for word in text.partition("="))
                names = tuple(word.strip() for word in (inputs or name).split("|"))
                words = full.pop(name, KeyModel())
                if words != KeyModel(title=words.title, note=words.note):
                    raise SpecError(
                        f"a key in '{section}' may add only a 'title' and a 'note'", part.place("key", name)
                    )
                short = evolve(words, column=section == "columns")
                yield Key(name, model.prefix, names, model.spec, short, part.place(section, number), self.library)
        for name, key in full.items():
            spec = "" if key.unit or key.choices or key.edges else key.spec or model.spec
            if len(key.edges) not in (0, 2):
                raise SpecError("'edges' names two keys: a band's lower edge and its upper", part.place("key", name))
            within = tuple(key.input) or (name,)
            yield Key(name, model.prefix, within, spec, key, part.place("key", name), self.library)

    @functools.cached_property
    def _built_in(self) -> dict[str, Definition]:
        """What the table has without being told: the columns of a register of links, or the seed of a study."""
        if self.name == TOP:
            return {"seed": Definition("seed", "input", "Seed of the random samples", ONE, Citation())}
        columns = (*LINK_COLUMNS[1:], *LISTED) if self.reader == "links" else ()
        found = {
            c.name: Definition(c.name, "input", c.name, parse_unit(c.unit), Citation(), c.choices) for c in columns
        }
        if self.reader in ("links", "rows"):
            found["file"] = Definition("file", "input", "The register", TEXT, Citation())
        return found

    @functools.cached_property
    def key_of(self) -> dict[str, str]:
        """The key behind each input that the table gives."""
        declared = {name: key.name for key in self.keys.values() if not key.model.edges for name in key.inputs}
        return {name: name for name in self._built_in if name not in self.keys} | declared

    def definition(self, key: str) -> Definition | None:
        return self.keys[key].definitions[0] if key in self.keys else self._built_in.get(key)

    def input_definition(self, name: str) -> Definition:
        key = self.keys.get(self.key_of[name])
        return key.definitions[key.inputs.index(name)] if key else self._built_in[name]

    def has_subtable(self, name: str) -> bool:
        return any(key.startswith(f"{name}.") for key in self.keys)

    @property
    def names(self) -> list[str]:
        return [*self._built_in, *self.keys]

    def __str__(self) -> str:
        return "the study" if self.name == TOP else f"[[{self.name}]]" if self.many else f"[{self.name}]"
