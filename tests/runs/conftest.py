import os
import shutil
from contextlib import contextmanager

import pytest

FLAGS = ["--disable-gpu", "--disable-quic", "--no-first-run", "--disable-background-networking"]
FLAGS += ["--disable-component-update", "--disable-sync"]
LINK = """
title = "A link in free space"
source = "Test note 7"
results = ["margin", "works"]

[input.d]
title = "Distance"
unit = "km"
valid = "d > 0[km]"
range = "d <= 500[km]"

[input.P]
title = "Transmitted power"
unit = "dBW"

[input.G]
title = "Antenna gain"
unit = "dBi"
default = "30[dBi]"
clause = "§1"

[input.kind]
title = "Kind of receiver"
choices = ["plain", "keen"]
default = "'plain'"
clause = "§1"

[lookup.receiver]
title = "The receiver"
table = "receivers"
match = { id = "kind" }

[quantity.L]
title = "Path loss"
unit = "dB"
expr = "(100 + 20 * log10(d / [km])) * [dB]"
clause = "§2.1 eq. (1)"

[quantity.C]
title = "Received power"
unit = "dBW"
expr = "P + G - L"
clause = "§2.2 eq. (2)"

[criterion.works]
title = "Received power above the threshold"
require = "C > receiver.threshold"
unit = "dB"
margin = "margin"
clause = "§3"
"""
RECEIVERS = """
table = "receivers"
source = "Test note 7"
title = "Receivers"
clause = "Table 1"

[field.threshold]
title = "Least usable power"
unit = "dBW"

[entry.plain]
threshold = -100

[entry.keen]
threshold = -110
"""
STUDY = """
method = "spec"
title = "Three links"
spec = "link.toml"
catalog = ["tables"]
cases = "links.csv"

[inputs]
P = "0 dBW"
"""


@pytest.fixture
def links(tmp_path):
    """A study of one's own spec. Its margins are P + G - 20 log d, and 10 dB more for a keen receiver: 30, 20, -10."""
    folder = tmp_path / "links"
    (folder / "tables").mkdir(parents=True)
    (folder / "link.toml").write_text(LINK, encoding="utf-8")
    (folder / "tables" / "receivers.toml").write_text(RECEIVERS, encoding="utf-8")
    (folder / "links.csv").write_text("id,d (km),kind\nnear,1,\nmid,10,keen\nfar,100,plain\n", encoding="utf-8")
    (folder / "study.toml").write_text(STUDY, encoding="utf-8")
    return folder / "study.toml"


@pytest.fixture
def teleport(root, tmp_path):
    """A copy of the SF.1006 demo's study."""
    return shutil.copytree(root / "catalog" / "demos" / "sf1006", tmp_path / "teleport") / "study.toml"


@pytest.fixture(scope="session")
def program():
    """The path of a program that a test drives. Where it is missing the test is skipped, and in CI it fails."""

    def find(*names):
        found = next(filter(None, map(shutil.which, names)), None)
        if not found:
            (pytest.fail if os.environ.get("CI") == "true" else pytest.skip)(f"{names[0]} is not installed")
        return found

    return find


@pytest.fixture
def hostile(links):
    """The same study, with names that a browser or a spreadsheet might run, or that might end a script or a cell."""
    names = ["<script>alert(1)</script>", "=1+1", "</script><img src=x onerror=alert(2)>'\"&$x$"]
    rows = "".join('"{}",{}\n'.format(name.replace('"', '""'), 10**n) for n, name in enumerate(names))
    (links.parent / "links.csv").write_text(f"id,d (km)\n{rows}", encoding="utf-8")
    links.write_text(STUDY.replace("Three links", "=2+2 <script>alert(3)</script>"), encoding="utf-8")
    link = LINK.replace("Path loss", "=3+3 <img src=x onerror=alert(4)>").replace(
        "'plain'", "if(1 > 2, '<img src=x onerror=alert(5)>', 'plain')"
    )
    (links.parent / "link.toml").write_text(link, encoding="utf-8")
    return links, names


@pytest.fixture
def edit():
    def replace(path, old, new):
        text = path.read_text(encoding="utf-8")
        assert old in text
        path.write_text(text.replace(old, new), encoding="utf-8")

    return replace


@pytest.fixture(scope="module")
def opened(program):
    """Opens a run's report in Chromium, and fails if the page logs an error or asks for anything."""
    from playwright.sync_api import sync_playwright

    executable = program("chromium", "chromium-browser", "google-chrome")
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=executable, args=FLAGS)

        @contextmanager
        def open_page(folder, name="report.html"):
            # Alone in a folder, as it arrives by mail.
            alone = shutil.copy(folder / name, folder.parent / "alone.html")
            page, trouble = browser.new_context(offline=True).new_page(), []
            page.set_default_timeout(60_000)
            page.on("console", lambda message: trouble.append(message.text))
            page.on("pageerror", lambda error: trouble.append(str(error)))
            page.on("dialog", lambda dialog: (trouble.append(f"alert {dialog.message}"), dialog.dismiss()))
            page.on("request", lambda r: r.url.startswith(("data:", alone.as_uri())) or trouble.append(r.url))
            page.goto(alone.as_uri())
            yield page
            page.context.close()
            assert not trouble

        yield open_page
        browser.close()
