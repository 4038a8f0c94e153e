"""What the README and the manual show is what the product does."""

import re

import pytest


def blocks(path, language=""):
    return re.findall(rf"(?ms)^```{language}\n(.*?)^```$", path.read_text("utf-8"))


@pytest.mark.usefixtures("unreported")
def test_the_trace_in_the_readme_is_real(root, cli, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    command, shown = re.search(r"(?ms)^\$ rfledger (.*?)\n(.*?)^```", (root / "README.md").read_text("utf-8")).groups()
    cli("demo")
    printed = cli(*command.split()).out
    assert re.sub(r"toml:\d+", "", shown) in re.sub(r"toml:\d+", "", printed).replace("\\", "/")


def test_the_python_examples_run(root, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    for code in blocks(root / "docs/how-to/python.md", "python"):
        exec(code, {})
    assert "hilltop" in capsys.readouterr().out


def test_ci_runs_the_readmes_test_command(root):
    command = next(line for line in (root / "README.md").read_text("utf-8").splitlines() if "pytest" in line)
    assert command in (root / ".ci/run").read_text("utf-8").splitlines()


@pytest.mark.parametrize("folder", [".", "docs/tutorials", "docs/how-to", "docs/reference"])
def test_every_link_leads_to_a_file_and_a_heading(root, folder):
    for page in (root / folder).glob("*.md"):
        for target, anchor in re.findall(r"\]\(([\w./-]*)(?:#([\w-]+))?\)", page.read_text("utf-8")):
            path = page.parent / target if target else page
            assert path.exists(), (page.name, target)
            if anchor:
                headings = re.findall(r"(?m)^#+ (.*)", path.read_text("utf-8"))
                assert anchor in [re.sub(r"[^\w -]", "", h.lower()).replace(" ", "-") for h in headings], (
                    page.name,
                    anchor,
                )
