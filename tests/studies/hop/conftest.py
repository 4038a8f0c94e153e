import shutil
from unittest.mock import patch

import pytest

import rfledger

HEADER = "id," + ",".join(
    f"{end}_latitude,{end}_longitude,{end}_ground_elevation (m),{end}_antenna_height (m),{end}_gain (dBi)"
    for end in ("tx", "rx")
)
HEADER += ",eirp (dBW),frequency (MHz),bandwidth (MHz),polarization"


@pytest.fixture(scope="session")
def library():
    """One for all studies, since loading the specs takes longer than these small studies do."""
    return rfledger.Library()


@pytest.fixture
def study(root, tmp_path, library):
    """Run a copy of the demo with other rows in its register, without some lines, or with other keys."""
    shutil.copytree(root / "catalog/demos/hop", tmp_path, dirs_exist_ok=True)
    path = tmp_path / "study.toml"
    lines = path.read_text(encoding="utf-8").splitlines()

    def run(rows=None, without=(), header=HEADER, **settings):
        if rows is not None:
            (tmp_path / "links.csv").write_text("\n".join([header, *rows]), encoding="utf-8")
        path.write_text("\n".join(line for line in lines if not line.startswith(tuple(without))), encoding="utf-8")
        with patch("rfledger.studies.study.Library", return_value=library):
            return rfledger.run(path, settings={key.replace("__", "."): value for key, value in settings.items()})

    return run
