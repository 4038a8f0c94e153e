"""The F.1335 demo, and ten copies of it side by side: ten times the hops, moves and simulated systems."""

import csv
from pathlib import Path

ROOT = Path(__file__).resolve().parents[2]
DEMO = ROOT / "catalog/demos/f1335"
# Far enough for a copy to see only the edge of the next one.
DEGREES_APART = 2.5


def write_study(folder, copies, demo=DEMO):
    """Write the demo with this many copies of its network, and return the study's path."""
    rows = list(csv.DictReader((demo / "links.csv").read_text(encoding="utf-8").splitlines()))
    with (Path(folder) / "links.csv").open("w", newline="", encoding="utf-8") as file:
        writer = csv.DictWriter(file, list(rows[0]))
        writer.writeheader()
        for copy in range(copies):
            for row in rows:
                names = {key: f"{row[key]}-{copy}" for key in ("id", "link", "system") if row[key]}
                places = {key: float(row[key]) + copy * DEGREES_APART for key in ("tx_longitude", "rx_longitude")}
                writer.writerow(row | names | places)
    wanted = ", ".join(f'"north-east-{copy}"' for copy in range(copies))
    study = Path(folder) / "study.toml"
    study.write_text(
        (demo / "study.toml").read_text(encoding="utf-8").replace('"north-east"', wanted), encoding="utf-8"
    )
    return study
