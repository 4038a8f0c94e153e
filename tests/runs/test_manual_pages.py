import re

import pytest

pytestmark = pytest.mark.usefixtures("unreported")


@pytest.mark.parametrize(("page", "printed"), [("auditing", "es_power_density"), ("what-if", "one 27.14")])
@pytest.mark.exhaustive
def test_the_python_example_runs(root, tmp_path, monkeypatch, capsys, page, printed):
    (code,) = re.findall(
        r"```python\n(.*?)```", (root / "docs/how-to" / f"{page}.md").read_text(encoding="utf-8"), re.DOTALL
    )
    monkeypatch.chdir(tmp_path)
    exec(code, {})
    assert printed in capsys.readouterr().out
