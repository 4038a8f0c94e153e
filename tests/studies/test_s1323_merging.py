"""Long simulations, in which steps that are alike share a row. The same run with every row kept is the reference."""

import numpy as np
import pytest

from rfledger import SavedRun, replay
from rfledger.numerics.steps import Steps, Tally
from rfledger.studies.tools import time_steps
from studies.test_s1323 import edited, one_library  # noqa: F401
from studies.test_s1323_systems import INCLINED, POLAR, pfd, sky, study  # noqa: F401

pytestmark = pytest.mark.filterwarnings("ignore::RuntimeWarning")
MERGED = "merge_beyond = 100\n"


@pytest.fixture(autouse=True)
def short_blocks(monkeypatch):
    monkeypatch.setattr(time_steps, "BLOCK_CASES", 1500)


def test_a_tally_keeps_the_greatest_of_each_kind_with_the_time_of_all():
    values, tally = np.random.default_rng(0).uniform(0, 10, 1000), Tally()
    values[::7] = np.nan
    for start in range(0, 1000, 125):
        block = values[start : start + 125]
        tally.add(Steps.even(start, start + 125, 2.0), np.floor(block)[:, None], block)
    kept = tally.steps()
    found = dict(zip(np.nan_to_num(values[(kept.seconds / 2).astype(int)], nan=-1), kept.spans, strict=True))
    kinds = [values[np.floor(values) == n] for n in range(10)]
    assert found == {kind.max(): 2.0 * len(kind) for kind in kinds} | {-1: 2.0 * len(values[::7])}
    assert kept.counts.sum() == 1000 and (np.diff(kept.seconds) > 0).all()


@pytest.mark.parametrize(
    "shells",
    [
        [POLAR + 'duration = "3 h"\n' + pfd(-150)],
        [
            POLAR + 'duration = "5 h"\ntime_step = "10 s"\nhandover = "hold"\n' + pfd(-150),
            INCLINED + 'system = "other"\nhandover = "hold"\n' + pfd(-147),
        ],
    ],
    ids=["fine steps near the beam", "two systems that hold their satellites"],
)
def test_merged_steps_are_the_highest_of_each_hundredth_of_a_decibel(sky, shells):  # noqa: F811
    whole, merged = sky(*shells), sky(MERGED + shells[0], *shells[1:])
    every, kept = whole.outcome.batch("step"), merged.outcome.batch("step")
    assert len(every) > 1500 and len(kept) < len(every) == kept.values("stands_for").sum()
    assert f"over {len(every):,} steps" in str(merged) and f"each of the {len(kept):,} rows" in str(merged)
    levels, spans = every.values("epfd"), every.values("span") if "span" in every.columns else np.full(len(every), 10)
    kinds = np.floor(levels / 0.01)
    expected = sorted((levels[kinds == kind].max(), spans[kinds == kind].sum()) for kind in np.unique(kinds))
    found = sorted(zip(kept.values("epfd"), kept.values("span"), strict=True))
    np.testing.assert_allclose(found, expected, rtol=1e-12)
    curve = merged.outcome.batch("distribution")
    for level, share in zip(curve.values("epfd"), curve.values("exceeded"), strict=True):
        least, most = (100 * spans[levels > level - slack].sum() / spans.sum() for slack in (0, 0.01))
        assert least - 1e-9 <= share <= most + 1e-9


@pytest.mark.exhaustive
def test_a_merged_run_says_so_in_its_trace_and_replays(study, tmp_path, unreported):  # noqa: F811
    shell = f'[constellation]\n{POLAR}duration = "6 h"\ntime_step = "10 s"\n{MERGED}{pfd(-150)}[method_a]'
    study("s1323-constellation", (r"\[constellation\].*", shell), out=tmp_path / "out")
    saved = {batch.name: batch for batch in SavedRun(tmp_path / "out").batches}
    trace = saved["conclusion"].trace("verdict", 0)
    assert any("at most 0.01 dB too high" in mark.reason for mark in trace.marks)
    assert any(step.origin and "among 2,160 steps of 10 s" in step.origin.note for step in trace)
    assert replay(tmp_path / "out").same


@pytest.mark.exhaustive
def test_a_victim_is_judged_on_merged_steps_as_on_all(study):  # noqa: F811
    times = (r"duration = [^\n]*\ntime_step = [^\n]*\n", 'duration = "30 min"\ntime_step = "1 s"\n')
    whole = study("s1323-annex3", times)
    merged = study("s1323-annex3", (times[0], times[1] + MERGED))
    assert len(merged.outcome.batch("step")) < 1800 == merged.outcome.batch("step").values("stands_for").sum()
    # A tenth of a decibel is 2.3 %.
    for column in ("rain", "value", "increase"):
        np.testing.assert_allclose(merged[column].magnitude, whole[column].magnitude, rtol=0.023)
