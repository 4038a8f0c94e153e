"""What every summary says of its verdicts: which rest on a warning, and what was not assessed at all."""

from __future__ import annotations

from collections import Counter
from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np

if TYPE_CHECKING:
    from rfledger.studies.outcome import Batch

BLOCK = 65536
VERDICTS_SHOWN = 6


def verdict_counts(batches: Sequence[Batch]) -> Counter[tuple[str, bool]]:
    """The number of cases with each verdict, those that rest on a warning apart from the clean ones."""
    counts: Counter[tuple[str, bool]] = Counter()
    for batch in (batch for batch in batches if batch.verdict):
        for cases in (slice(start, start + BLOCK) for start in range(0, len(batch), BLOCK)):
            counts.update(zip(batch.values(batch.verdict, cases).tolist(), batch.warned[cases].tolist(), strict=True))
    return counts


def caveats(batches: Sequence[Batch], count_incomplete: bool = True) -> list[str]:
    """A page counts the incomplete cases of all its tables itself."""
    results = [batch for batch in batches if batch.table == "results"]
    total, failed = sum(map(len, results)), sum(int(np.count_nonzero(batch.failed)) for batch in results)
    if failed == total:
        why = "every case is incomplete" if total else "no case was counted"
        return [f"Nothing was assessed: {why}. This is no finding that all is clear."]
    lines = []
    for table in dict.fromkeys(batch.table for batch in batches):
        own = [batch for batch in batches if batch.table == table]
        counts = verdict_counts(own) if any(batch.verdict and batch.warned.any() for batch in own) else Counter()
        warned = [(verdict, count) for (verdict, has_warning), count in counts.most_common() if has_warning]
        for verdict, count in warned[:VERDICTS_SHOWN]:
            subject = f"'{verdict}'" if table == "results" else f"'{verdict}' in {table}.csv"
            lines.append(f"Verdict {subject}: {count:,} with a warning, {counts[verdict, False]:,} without.")
    if failed and count_incomplete:
        lines.append(f"Not assessed: {failed:,} of {total:,} cases {'is' if failed == 1 else 'are'} incomplete.")
    return lines
