"""Blocks and generated kernels against the reference evaluator."""

import functools
import zlib

import numpy as np
import pytest
from attrs import evolve
from hypothesis import given
from hypothesis import strategies as st

from rfledger import Library, Trace, run
from rfledger.accelerate.kernels import kernel
from rfledger.accelerate.threads import Threads
from rfledger.evaluate.evaluation import evaluate
from rfledger.evaluate.execution import Execution
from rfledger.evaluate.given import Given
from rfledger.files.inputs import program_inputs, typed_inputs
from rfledger.language.library import BUNDLE
from rfledger.verification.sources import select_examples

LIBRARY = Library()
CASES = 6
# Inputs for the specs that no demo and no published example runs. Each takes those that it has.
PLAUSIBLE = {"f": "19 GHz", "d": "20 km", "R001": "40 mm/h", "tau": "0 deg", "Ap": "12 dB", "lat": "45 deg"}
PLAUSIBLE |= {"hs": "1 km", "el": "20 deg", "hr": "4 km", "htg": "30 m", "hrg": "40 m", "DN": 45, "q": "50 %"}
PLAUSIBLE |= {"di": ["0 km", "4 km", "9 km", "20 km"], "hi": ["5 m", "90 m", "20 m", "0 m"], "climate": "6"}
PLAUSIBLE |= {"theta_t": "3 mrad", "theta_r": "4 mrad", "Gt": "40 dBi", "Gr": "40 dBi", "Y90_read": "-8 dB"}
PLAUSIBLE |= {"dL50": "4 dB", "dL90": "3 dB", "dL99": "2 dB", "dL999": "1 dB", "phi": "30 deg", "roll": "20 deg"}
PLAUSIBLE |= {"angle": ["-180 deg", "0 deg", "180 deg"], "G_file": "30 dBi", "f_file": "19 GHz", "sided": True}
PLAUSIBLE |= {"horizontal": ["-40 dB", "0 dB", "-40 dB"], "vertical": ["-50 dB", "0 dB", "-50 dB"], "time": "0 s"}
PLAUSIBLE |= {"number": [1, 2], "x": ["7500 km", "7400 km"], "y": ["0 km", "900 km"], "z": ["9 km", "0 km"]}
PLAUSIBLE |= {"down_latitude": "1 deg", "down_longitude": "2 deg", "band_low": "6 GHz", "band_high": "7 GHz"}
PLAUSIBLE |= {"factor": "180 dBW", "latitude": "45 deg", "kind": "pp_simple", "gain": "40 dBi", "p": "0.01 %"}
PLAUSIBLE |= {"P_Rx": "-90 dB(W/MHz)", "CN_th": "15 dB", "N": "-139 dB(W/MHz)", "I_inter": "-149 dB(W/MHz)"}
PLAUSIBLE |= {"I_intra": "-145 dB(W/MHz)", "intra_faded": False, "I_1": "-150 dB(W/MHz)", "I_2": "-155 dB(W/MHz)"}
PLAUSIBLE |= {"I_rest": "-150 dB(W/MHz)", "shares_rain": [True, False], "delta_j": ["5 deg", "9 deg"], "hR": "3 km"}
PLAUSIBLE |= {"I_j_clear": ["-150 dB(W/MHz)"] * 2, "h_ground": "0 km", "rain_model": "P.530-8", "eps": "5 deg"}
PLAUSIBLE |= {"d_h": "20 km"}
PLAUSIBLE |= {"plan": "us_11ghz_40mhz", "shape": "rectangle", "path_azimuth": "20 deg", "path_elevation": "0 deg"}
PLAUSIBLE |= {"near.gain": "40 dBi", "near.azimuth": "10 deg", "near.elevation_angle": "1 deg"}
ENDS = {"theta_t": "3 mrad", "theta_r": "4 mrad", "dlt": "20 km", "dlr": "25 km", "dct": "90 km", "dcr": "90 km"}
HOP = {f"{end}_{key}": value for end in ("tx", "rx") for key, value in (("longitude", "3 deg"), ("gain", "38 dBi"))}
HOP |= {f"{end}_{height}": "40 m" for end in ("tx", "rx") for height in ("ground_elevation", "antenna_height")}
PAIR = {f"{end}_{height}": "20 m" for end in ("es", "fs", "far") for height in ("ground_elevation", "antenna_height")}
PAIR |= {"es_latitude": "47 deg", "fs_latitude": "46.9 deg", "far_latitude": "46.9 deg", "es_longitude": "3 deg"}
PAIR |= {"fs_longitude": "2.8 deg", "far_longitude": "3.2 deg", "es_gain": "50 dBi", "fs_gain": "40 dBi"}
# What some specs take besides, or in place of, those values. None leaves one out.
OWN = {
    "cfr101.mask": {"f": "6 GHz", "B": "30 MHz", "Pt": "0 dBW"},
    "f1335.diffraction": {"ht": "30 m", "hr": "40 m", "ae": "8500 km", "f": "2 GHz"},
    "f1335.ducting": ENDS
    | dict.fromkeys(("hts", "hte", "hrs", "hre", "hm"), "40 m")
    | {"ae": "8500 km", "beta0": "3 %", "d": "120 km", "f": "2 GHz"},
    "f1335.troposcatter_short": {"theta": "20 mrad", "N0": 320, "d": "120 km", "f": "2 GHz"},
    "f1335.hop_path": HOP
    | {"number": None}
    | {
        "tx_latitude": "47 deg",
        "rx_latitude": "47.1 deg",
        "frequency": "18 GHz",
        "polarization": "V",
        "rain_rate": "40 mm/h",
        "pressure": "1000 hPa",
        "temperature": "15 degC",
        "vapour_density": "7 g/m^3",
    },
    "s1323.bracket": {"each_met": [True, False]},
    "s1323.long_term": {"x": None, "y": None},
    "s1323.study": {"N": None},
    "s1323.summed_step": {
        "span": "1 s",
        "each_epfd": ["-170 dB(W/(m^2*4kHz))"] * 2,
        "each_nearest": ["5 deg", "9 deg"],
        "each_strongest": ["a", "b"],
    },
    "sf1006.scatter_search": PAIR
    | {
        "direction": "es_to_fs",
        "es_arc_west": "-30 deg",
        "es_arc_east": "30 deg",
        "frequency": "14 GHz",
        "bandwidth": "30 MHz",
        "rain_rate": "30 mm/h",
        "isotherm_height": "3 km",
        "delta_n": 45,
        "n0": 320,
    },
}
EXPRESSIONS = [
    *(f"{name}(x, over=k, where=x != 1)" for name in ("sum", "mean", "min", "max", "argmin", "argmax", "last_argmax")),
    "product(x / 8, over=k)",
    "dbsum(x * [dB], over=k) / [dB]",
    "count(x > 0, over=k) + first(x > 2, over=k) + 10 * last(x < 0, over=k)",
    "if(all(x > -3, over=k) or any(x == 3, over=k), 1, 0)",
    "longest_run(x > 0, abs(x), over=k)",
    "integral(x**2, index(k) / 3, over=k)",
    "sum(previous(x, over=k) * next(next(x, over=k), over=k), over=k, where=0 < index(k) < size(k) - 1)",
    "sum(floor(index(k) / 3) * x / 3, over=k)",
    "max(atan(x) / [deg], over=k, where=index(k) > 1)",
    "sum(at(x, size(k) - 1 - index(k), over=k) * index(k), over=k) + at(x, a, over=k)",
    "sum(max(x * index(j) - min(x, a, 2), over=k), over=j)",
    "max(x - mean(x, over=k), over=k)",
    "sum(if(x > 0, sqrt(x) + log10(x), mod(x, 3) + clip(x, -2, a)), over=k)",
    "sum(x * percentile(x, 50[%], over=k), over=k)",
]


class Arranged(Threads):
    """Even a few cases go the way of many."""

    def results(self, problem, plan, chunks):
        return self.spread(problem, plan, chunks, self.kernels)


def findings(evaluation):
    return [(found.flag, found.cases.tolist()) for found in evaluation.findings]


def assert_agree(graph, inputs, results=()):
    slow = evaluate(graph, inputs, results, execution=Execution())
    for kernels in ("never", "always"):
        fast = evaluate(graph, inputs, results, execution=Arranged(1, kernels))
        assert fast.failed.tolist() == slow.failed.tolist(), graph.spec.name
        assert findings(fast) == findings(slow), graph.spec.name
        for name, values in slow.numbers.items():
            for ours, reference in zip(fast.numbers[name], values, strict=True):
                np.testing.assert_allclose(ours, reference, rtol=1e-9, atol=1e-9, err_msg=f"{graph.spec.name} {name}")
    return slow


@pytest.fixture(scope="module")
def reductions(tmp_path_factory):
    text = 'title = "t"\nconvention = "For a test"\naxis.k.title = "k"\naxis.j = { title = "j", size = "3" }\n'
    text += 'input.x = { title = "x", unit = "1", axis = "k" }\ninput.a = { title = "a", unit = "1" }\n'
    for number, expression in enumerate(EXPRESSIONS):
        # A result that has no value would fail its whole case, and hide the others.
        text += f'quantity.raw{number} = {{ title = "t", unit = "1", expr = "{expression}" }}\n'
        text += (
            f'quantity.y{number} = {{ title = "t", unit = "1", expr = "if(given(raw{number}), raw{number}, 99)" }}\n'
        )
    path = tmp_path_factory.mktemp("kernels") / "reductions.toml"
    path.write_text(text)
    return LIBRARY.graph(path)


ITEMS = st.one_of(st.integers(-4, 4).map(float), st.integers(-9000, 9000).map(lambda n: n / 997), st.just(np.inf))


@given(st.lists(st.tuples(st.lists(ITEMS, min_size=1, max_size=40), st.integers(-2, 9)), min_size=2, max_size=5))
def test_every_reduction_agrees_on_ragged_cases_with_ties_and_infinities(reductions, cases):
    runs, scalars = zip(*cases, strict=True)
    assert_agree(reductions, {"x": Given.series(runs, "1"), "a": Given.each(scalars, "1")})


def test_a_kernel_is_compiled_from_the_spec_and_kept_on_disk(spec, tmp_path, monkeypatch):
    monkeypatch.setenv("RFLEDGER_CACHE", str(tmp_path / "cache"))
    body = 'axis.k = { title = "k", size = "4" }\ninput.a = { title = "a", unit = "1" }\n'
    for factor in (92.4, 93.4):
        graph = Library().graph(
            spec(f'{body}quantity.y = {{ title = "y", unit = "1", expr = "sum(a * index(k) + {factor}, over=k)" }}')
        )
        found = evaluate(graph, {"a": Given.each([0, 1], "1")}, execution=Threads(kernels="always"))
        assert found.values("y") == pytest.approx([4 * factor, 4 * factor + 6])
    assert len(list((tmp_path / "cache/kernels").glob("__pycache__/*.nbc"))) == 2


def test_equal_arguments_are_computed_once(monkeypatch):
    sizes, call = [], kernel.Kernel.__call__
    monkeypatch.setattr(kernel.Kernel, "__call__", lambda self, chunk: sizes.append(chunk.count) or call(self, chunk))
    air = {"P": Given.one(1013, "hPa"), "T": Given.one(288, "K"), "rho": Given.one(7.5, "g/m^3")}
    inputs = air | {"f": Given.each([6, 11, 23] * 100, "GHz")}
    evaluate(LIBRARY.graph("p676.specific"), inputs, execution=Threads(kernels="always"))
    assert sizes == [3, 3]


def known_cases():
    """A sound case of each spec that has axes: from a demo or a use in one, a published example, or `PLAUSIBLE`.

    An internal spec that a demo computes only within another is tested there. Those are returned too.
    """
    found, within = {}, set()

    def offer(name, inputs, results=()):
        graph = LIBRARY.graph(name)
        if name not in found and has_axes(name):
            sound = [
                r for r in results or graph.spec.results if results or not evaluate(graph, inputs, [r]).failed.any()
            ]
            found.update({name: (inputs, sound)} if sound else {})

    for study in sorted((BUNDLE / "catalog/demos").glob("*/study.toml")):
        outcome = run(study).outcome
        for batch in (batch for batch in (*outcome.batches, *outcome.stages) if not batch.failed.all()):
            results = batch.evaluation.plan.request[0]
            trace, uses = Trace(batch.evaluation.problem, results, int(batch.failed.argmin())), {}
            offer(batch.spec, {name: one.compact() for name, one in trace.case.inputs.items()}, results)
            for node in (trace.case.graph.nodes[name] for name in list(trace.plan.scope.done)):
                if node.definition.kind == "input" and node.spec not in found and has_axes(node.spec):
                    uses.setdefault((node.prefix, node.spec), []).append(node)
            if batch.spec == "sf1572.subscriber":
                # A cell is made of the parts of sf1572, with its geometry drawn at random.
                uses["", "sf1572"] = list(filter(None, map(trace.case.graph.nodes.get, LIBRARY.spec("sf1572").inputs)))
            for (_, name), nodes in sorted(uses.items()):
                if LIBRARY.is_internal(name):
                    within.add(name)
                elif name not in found:
                    offer(
                        name, _inputs_of(trace, nodes) | ({"tx_height": Given.one(60, "m")} if name == "sf1572" else {})
                    )
    for example in (example for file in select_examples(LIBRARY) for example in file.examples):
        offer(example.spec, typed_inputs(LIBRARY.graph(example.spec), example.inputs, example.document.path.parent))
    for name in (name for name in LIBRARY.spec_names() if has_axes(name) and name not in {*found, *within}):
        known = (PLAUSIBLE | OWN.get(name, {})).items()
        values = {key: value for key, value in known if key in _settable(name) and value is not None}
        offer(name, program_inputs(LIBRARY.graph(name), values | ({"el": "-0.3 deg"} if "grazing" in name else {})))
    return found, within


def _settable(name):
    """Its own inputs, and those of its uses."""
    return {key for key, node in LIBRARY.graph(name).nodes.items() if node.definition.kind == "input"}


def _inputs_of(trace, nodes):
    inputs = {}
    for node in nodes:
        lowered, definition = trace.plan.scope[node.name], node.definition
        if trace.case.holds(lowered.given) or trace.case.holds(lowered.bound) or not node.prefix:
            value = np.asarray(trace.case.value(lowered.value), float)
            if value.size and not np.isnan(value).all():
                runs = definition.axis and value.ndim
                items = value.reshape(-1, value.shape[-1])[0] if runs else value.ravel()[value.size // 2 :][:1]
                inputs[definition.name] = Given(
                    items, definition.unit.text, offsets=np.array([0, len(items)]) if runs else None
                )
    return inputs


@functools.cache
def has_axes(name):
    return any(node.definition.kind == "axis" for node in LIBRARY.graph(name).nodes.values())


def scattered(name, inputs):
    """Cases around the known one. Numbers with a unit vary by up to 2 %; the first case stays as it is."""
    random, varied = np.random.default_rng(zlib.crc32(name.encode())), {}
    for key, one in sorted(inputs.items()):
        definition = LIBRARY.graph(name).nodes[key].definition
        if one.offsets is not None:
            varied[key] = evolve(one, index=np.zeros(CASES, np.int64))
        elif definition.unit.is_number and definition.unit.text != "1":
            varied[key] = Given(one.values * np.append(1, random.uniform(0.98, 1, CASES - 1)), one.unit)
    return {key: evolve(one, index=None) for key, one in inputs.items()} | varied


@pytest.mark.exhaustive
def test_blocks_and_kernels_agree_with_the_reference_on_every_bundled_spec():
    """A spec without axes has no kernel. One test covers the rest, so that the demos run once."""
    cases, within = known_cases()
    for name, (inputs, results) in sorted(cases.items()):
        assert not assert_agree(LIBRARY.graph(name), scattered(name, inputs), results).failed.all(), name
    covered = {*cases, *within, *(part for name in cases for part in LIBRARY.spec_file(name).model.include)}
    assert [name for name in LIBRARY.spec_names() if has_axes(name) and name not in covered] == []
