"""Each tutorial's files and commands give the output that it shows.

In a page, a `toml` or `csv` block is the file that the line above it names, and a `console` block is one command and
its output, in which `...` stands for lines left out. To bring the outputs up to date, run

    RFLEDGER_REWRITE=1 pytest tests/test_tutorials.py

and then read the pages' prose against them. With `all` in place of 1, the plots are drawn again, and each study is
also run with its `--set`, of which the test otherwise checks only the key.
"""

import os
import re
import shlex
import textwrap
import tomllib
from difflib import SequenceMatcher
from pathlib import Path

import pytest

METHODS = ["sf1006", "f758", "s1323", "sf1572", "f1335", "hop"]
REWRITE = os.environ.get("RFLEDGER_REWRITE", "")
FILE = re.compile(r"(?ms)`([\w./-]+)`:\n\n```(?:toml|csv)\n(.*?)^```$")
COMMAND = re.compile(r"(?ms)^```console\n\$ rfledger ([^\n]*)\n(.*?)^```$")
GAP = "...\n"
WIDTH = 120


def wrapped(line):
    """A sentence is wrapped to fit the page, and a row of a table is not."""
    if len(line) <= WIDTH or "  " in line.strip():
        return line + "\n"
    return textwrap.fill(line, WIDTH, subsequent_indent="    ", break_on_hyphens=False) + "\n"


def nearest(passage, lines, first):
    """The start and the end of the lines, from `first` on, that are most like a passage."""
    matcher = SequenceMatcher(b=passage.split(), autojunk=False)

    def likeness(span):
        matcher.set_seq1(" ".join(lines[slice(*span)]).split())
        return matcher.ratio()

    longest = passage.count("\n") + 2
    starts = [start for start in range(first, len(lines)) if lines[start]]
    spans = [(start, end) for start in starts for end in range(start + 1, min(start + longest, len(lines)) + 1)]
    assert spans, f"the output ends before this passage:\n{passage}"
    return max(spans, key=likeness)


def abridged(printed, shown):
    """The parts of an output that answer to the passages which a page shows."""
    lines, text, done = printed.replace("\\", "/").splitlines(), "", 0
    for passage in filter(None, shown.split(GAP)):
        start, end = nearest(passage, lines, done)
        if any(lines[done:start]) or (text and start > done):
            text += GAP
        text += "".join(map(wrapped, lines[start:end]))
        done = end
    return text + GAP if any(lines[done:]) else text


def copy_plots(page, method, run):
    """The picture METHOD-NAME.png of a page is the run's NAME.png, in fewer colours."""
    from PIL import Image

    for target, name in re.findall(rf"\]\((\S*/{method}-(\w+)\.png)\)", page.read_text("utf-8")):
        with Image.open(run / f"{name}.png") as plot:
            plot.convert("RGB").quantize(256, Image.Quantize.FASTOCTREE).save(page.parent / target, optimize=True)


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.exhaustive
def test_a_tutorial_shows_what_its_commands_print(root, cli, request, tmp_path, monkeypatch, method):
    if REWRITE != "all":
        request.getfixturevalue("unreported")
    monkeypatch.chdir(tmp_path)
    page = root / f"docs/tutorials/{method}.md"
    text = page.read_text("utf-8")
    # `demo` refuses a study.toml that is not its own, which holds a page's copy of a demo to the original.
    for name, body in FILE.findall(text):
        Path(name).parent.mkdir(exist_ok=True)
        Path(name).write_bytes(body.encode())
    study = next(tmp_path.rglob("study.toml"))
    keys = tomllib.loads(study.read_text("utf-8"))
    assert keys["method"] == method
    assert [command.split()[0] for command, _ in COMMAND.findall(text)][1:] == ["explain", "run"]

    def as_printed(block):
        command, shown = block.groups()
        words = shlex.split(command)
        if "--set" in words:
            table, key = words[words.index("--set") + 1].partition("=")[0].split(".")
            assert key in keys[table] and study.samefile(words[1]) and not shown
            if REWRITE != "all":
                return block[0]
        done = cli(*words)
        assert done.status == 0, done.err
        return f"```console\n$ rfledger {command}\n{abridged(done.out, shown) if shown else ''}```"

    real = COMMAND.sub(as_printed, text)
    if REWRITE:
        page.write_bytes(real.encode())
    else:
        assert text == real, "RFLEDGER_REWRITE=1 pytest tests/test_tutorials.py rewrites the page"
    if REWRITE == "all":
        copy_plots(page, method, tmp_path / re.search(r"\$ rfledger explain (\S+)", text)[1])


def test_a_passage_that_is_not_printed_gives_way_to_the_nearest_that_is():
    printed = "Title\n\nThe margin is 3.0 dB.\nNoise\nVerdict: clear\nResults\n"
    right = "...\nThe margin is 3.0 dB.\n...\nVerdict: clear\n...\n"
    assert abridged(printed, right) == right
    assert abridged(printed, right.replace("3.0", "4.0")) == right


@pytest.mark.parametrize("method", METHODS)
def test_the_symbols_of_a_drawing_are_in_its_specs(root, method):
    symbols = re.findall(r'<tspan class="s">(\w+)<', (root / f"docs/images/{method}-geometry.svg").read_text("utf-8"))
    specs = " ".join(path.read_text("utf-8") for path in (root / "specs" / method).glob("*.toml"))
    assert symbols and not set(symbols) - set(re.findall(r"\w+", specs))
