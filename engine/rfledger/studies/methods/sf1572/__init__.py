"""SF.1572: the availability that fixed receivers lose to a full geostationary arc."""

from __future__ import annotations

import numpy as np

from rfledger.errors import InputError
from rfledger.studies.methods.sf1572 import deployments
from rfledger.studies.methods.sf1572.criteria import judge, read_criteria
from rfledger.studies.methods.sf1572.deployments import Deployment
from rfledger.studies.methods.sf1572.settings import Model, shared_inputs
from rfledger.studies.outcome import Batch, Outcome
from rfledger.studies.study import Study

KINDS = {
    "cell": deployments.cell,
    "links": deployments.links,
    "star": deployments.star,
    "register": deployments.register,
}
SPECS = {"cell": "sf1572.cell", "links": "sf1572.links", "star": "sf1572.links", "register": "sf1572.register"}
SHOWN = ("id", "distance", "elevation", "off_axis", "I_N", "unavailability", "increase", "limit")
SHARES = ("share", "share_low", "share_high", "verdict")
SPREAD = ("median(increase)", "max(I_N)")


def run(study: Study) -> Outcome:
    study.read(Model)
    kinds = [kind for kind in KINDS if study.value(kind) is not None]
    if not kinds:
        raise InputError(f"the study needs a deployment: {', '.join(f'[{kind}]' for kind in KINDS)}", study.place())
    shared, criteria = shared_inputs(study, study.library.graph(SPECS[kinds[0]])), read_criteria(study)
    deployed = [KINDS[kind](study, shared) for kind in kinds]
    verdicts, summary = [], []
    for deployment in deployed:
        summary += _counts(deployment)
        if not criteria[deployment.system]:
            summary.append(f"  no criteria: Table 3 leaves them to you, in [[criteria.{deployment.system}]]")
        elif len(deployment.weights()):
            verdicts.append(judge(study, deployment, criteria[deployment.system]))
            summary += _verdicts(verdicts[-1])
    for system in (s for s, given in criteria.items() if given and all(d.system != s for d in deployed)):
        study.notes.append(f"the criteria '{system}' have no deployment of their kind")
    references = [deployment.references for deployment in deployed if deployment.references is not None]
    receivers = [batch for deployment in deployed for batch in deployment.batches]
    headline = SHARES * bool(verdicts) + SPREAD
    return Outcome([*receivers, *verdicts, *references], summary, SHOWN, deployed, swept=headline)


def _counts(deployment: Deployment) -> list[str]:
    count, failed = len(deployment.weights()), sum(int(batch.failed.sum()) for batch in deployment.batches)
    head = f"{deployment.name}: {count + failed:,} receivers" + f", {failed:,} incomplete" * bool(failed)
    if count:
        short = np.count_nonzero((deployment.values("increase") > 0) | (deployment.values("limit") == "upper"))
        in_beam = np.count_nonzero(deployment.values("in_beam"))
        head += f", {short:,} below their design availability, {in_beam:,} with a satellite in the beam"
    return [head, *(f"  {remark}" for remark in deployment.remarks)]


def _verdicts(batch: Batch) -> list[str]:
    lines = []
    for case, confidence in enumerate(batch.evaluation.values("confidence").tolist()):
        row = {name: batch.values(name)[case] for name in batch.columns}
        doubt = ", but within the interval" * (row["decided"] == "false")
        lines.append(
            f"  {batch.ids[case]}: {row['share']:.2f} % keep {row['degraded_availability']:.8g} % "
            f"({confidence:g} % confidence: {row['share_low']:.2f} to {row['share_high']:.2f} %), "
            f"and {row['share_required']:g} % must: {row['verdict']}{doubt}"
        )
    return lines
