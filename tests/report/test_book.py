"""The book, and `show` for a clause."""

import html
import re

import pytest

import rfledger
from rfledger.language.clauses import division, position, read_reference
from rfledger.language.document import flattened, read_document
from rfledger.language.library import DEMOS, Library
from rfledger.report.book import pages, text
from rfledger.report.book.contents import Contents

pytestmark = pytest.mark.exhaustive

OWN = """
title = "A <b>note</b>"
source = "Our note <script>alert(1)</script>"

[input.d]
title = "Distance"
unit = "km"

[quantity.twice]
title = "Twice the loss"
unit = "dB"
expr = "2 * L"
clause = "§10 eq. (12)"

[quantity.L]
title = "Loss <img src=x>"
unit = "dB"
expr = "20 * log10(d / [km]) * [dB]"
range = "d < 90[km]"
clause = "§2 eq. (2)"
recalled = "From memory"
"""
PINNED = 'source = "Ours"\n[[example]]\nspec = "own"\ninputs = { d = "10 km" }\nprinted.L = "20.0 dB"\n'


@pytest.fixture(scope="module")
def contents():
    return Contents(Library())


@pytest.fixture
def own(tmp_path):
    (tmp_path / "specs").mkdir()
    (tmp_path / "specs/own.toml").write_text(OWN, encoding="utf-8")
    (tmp_path / "specs/own.examples.toml").write_text(PINNED, encoding="utf-8")
    return Library([tmp_path / "specs"], bundled=False)


def cited_equations(root):
    """Read from the TOML itself, with the source of the file or of the nearest table that has one."""
    for path in (root / "specs").rglob("*.toml"):
        keys = dict(flattened(read_document(path).data))
        if path.name == "coverage.toml" or path.name.endswith("examples.toml") or DEMOS in path.parts:
            continue
        for key, clause in keys.items():
            if key.endswith(".clause"):
                owners = [key.rsplit(".", n)[0] + "." for n in range(1, key.count(".") + 1)] + [""]
                source = next(
                    keys[at + word] for at in owners for word in ("recommendation", "source") if at + word in keys
                )
                numbers = re.findall(r"\((\d+[a-z]?)\)", clause.partition("eq")[2]) if "below" not in clause else ()
                yield from ((source, number) for number in numbers)


def test_every_cited_equation_is_found_and_has_its_place(root, contents):
    cited, chapters = set(cited_equations(root)), {one.source: one for one in pages._chapters(contents)}
    assert len(cited) > 250
    for source, number in cited:
        reference = read_reference(f"{source} eq. ({number})", contents.library)
        assert any(reference.cites(one.citation) for one in chapters[source].statements), (source, number)


def test_every_link_of_the_book_leads_somewhere(contents):
    files = dict(pages._files(contents, list(pages._chapters(contents))))
    anchors = {f"{name}#{id_}" for name, page in files.items() for id_ in re.findall(r' id="([^"]+)"', page)}
    for name, page in files.items():
        for target in re.findall(r'<a href="([^"]+)"', page):
            assert target in files or (name + target if target[0] == "#" else target) in anchors, (name, target)


def test_show_gives_an_equation_and_a_section(contents, monkeypatch):
    monkeypatch.setattr(text, "Contents", lambda library: contents)
    shown = rfledger.show(contents.library, "SF.1006 eq. (3)")
    assert "Pr_p1 = N + J - W" in shown and "used by: " in shown and "Pr_p2 =" not in shown
    section = rfledger.show(contents.library, "P.452 §4.4")
    assert "p452.Lba" in section and "§4.3" not in section
    assert "Name a section" in rfledger.show(contents.library, "P.452")
    with pytest.raises(rfledger.InputError, match="no spec or table cites 'SF.1006 eq. .99.'"):
        rfledger.show(contents.library, "SF.1006 eq. (99)")
    with pytest.raises(rfledger.InputError, match="source 'SF.1060'; did you mean 'SF.1006-0'"):
        rfledger.show(contents.library, "SF.1060 eq. (3)")


def test_clauses_sort_as_in_print():
    printed = ["recommends 2", "Note 1", "Annex 1 §2 eq. (9)", "Annex 1 §2 eq. (10)", "Annex 1 §2.1", "Annex 1 §10"]
    printed += ["Annex 1 Part 2 §1", "Appendix 1 to Annex 1 §1", "Annex 2 §1"]
    assert sorted(set(printed), key=position) == printed
    assert division("Annex 1 §4.3, below eq. (45b)") == "Annex 1 §4.3"


def test_a_users_own_spec_is_in_the_book_as_text(own, tmp_path):
    folder = rfledger.book(tmp_path / "book", own).parent
    page = next(folder.glob("our-note*.html")).read_text("utf-8")
    assert "<script>alert" not in page and "<img" not in page
    plain = " ".join(html.unescape(re.sub(r"<[^>]+>", " ", page)).split())
    assert plain.index("Loss <img src=x> (dB) (2)") < plain.index("Twice the loss (dB) (12)")
    for words in ("recalled From memory", "Range: d < 90 km", "1 published value: 1 reproduced", "Used by own.twice"):
        assert words in plain


def test_a_book_replaces_only_a_book(own, tmp_path):
    folder = rfledger.book(tmp_path / "book", own).parent
    (folder / "mine.html").write_text("Mine")
    (folder / "old.html").write_text((folder / "index.html").read_text("utf-8"), encoding="utf-8")
    rfledger.book(folder, own)
    assert (folder / "mine.html").exists() and not (folder / "old.html").exists()
    (folder / "index.html").write_text("Mine")
    with pytest.raises(rfledger.InputError, match="no page of a book"):
        rfledger.book(folder, own)
    assert (folder / "index.html").read_text() == "Mine"
