"""Kinds of value, whose bounds are written once and which any input or quantity can take."""

from __future__ import annotations

from collections.abc import Iterator, Mapping

from attrs import frozen

from rfledger.errors import Place, SpecError, suggest
from rfledger.language.document import Document
from rfledger.language.expression import RESERVED, parse
from rfledger.language.models import InputModel

# The spec whose inputs are the kinds that need no other name.
BUNDLED = "study.bounds"
SEVERITIES = (("valid", "error"), ("range", "warning"))


@frozen
class Kind:
    name: str
    model: InputModel
    document: Document

    def conditions(self, subject: str, others: Mapping[str, str]) -> Iterator[tuple[str, str, str, Place]]:
        """The severity, test, message and place of each, with `subject` for the kind and `others` for what it reads."""
        names, read = {self.name: subject, **others}, set()
        for key, severity in SEVERITIES:
            for position, condition in enumerate(getattr(self.model, key)):
                text = condition.test
                parts = {p.start: p for p in parse(text).walk() if p.kind == "name" and p.text not in RESERVED}
                for _, part in sorted(parts.items(), reverse=True):
                    if part.text not in names:
                        raise SpecError(f"the kind '{self.name}' reads '{part.text}'; say in 'with' what that is here")
                    text = text[: part.start] + _as_one(names[part.text]) + text[part.end :]
                    read.add(part.text)
                yield severity, text, condition.message, self.document.place("input", self.name, key, position)
        for name in (name for name in others if name not in read):
            raise SpecError(f"the kind '{self.name}' does not read '{name}'{suggest(name, read - {self.name})}")


def _as_one(text: str) -> str:
    return text if parse(text).kind == "name" else f"({text})"
