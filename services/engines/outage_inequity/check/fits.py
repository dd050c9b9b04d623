"""Which zones each fit is over: those with an index and every feature, less the outliers."""

import numpy as np

from services.core.arrays import Mask, Vector
from services.engines.outage_inequity.check.regression import Sample, wrong_fit
from services.engines.outage_inequity.inputs import InequityInputs
from services.engines.outage_inequity.result import InequityResult
from services.zones.check.comparison import (
    ROUNDING,
    Violations,
    ZoneRows,
    wrong_facts,
    wrong_figures,
)


def wrong_fits(
    inputs: InequityInputs, rows: ZoneRows, terms: dict[str, Vector], result: InequityResult
) -> Violations:
    inequity, eligible = rows["inequity"], _eligible(inputs, rows, terms)

    def sample(zones: Mask) -> Sample:
        return Sample(inequity[zones], {name: values[zones] for name, values in terms.items()})

    fence = None
    if inputs.drop_outliers and sample(eligible).carries_a_fit:
        first, third = np.percentile(inequity[eligible], [25, 75])
        fence = 2.5 * third - 1.5 * first
    yield from wrong_figures("the result", result, {"outlier_fence": fence})
    outliers = eligible & (inequity > (np.inf if fence is None else result.outlier_fence or 0))
    yield from wrong_facts(result, {"outliers": [rows.ids[z] for z in np.flatnonzero(outliers)]})
    kept = eligible & ~outliers
    yield from rows.wrong({"outlier": outliers, "in_fit": kept & (result.model is not None)})
    before = sample(eligible & outliers.any())
    yield from wrong_fit("model_with_outliers", result.model_with_outliers, before, inputs.seed)
    if violations := list(wrong_fit("model", result.model, sample(kept), inputs.seed)):
        yield from violations
        return
    fitted, size = np.full(len(kept), np.nan), 0.0
    if result.model is not None:
        fitted[kept] = sample(kept).predicted_by(result.model)
        size = sum(abs(beta or 0) for beta in result.model.coefficients.values())
    yield from rows.wrong({"fitted_inequity": fitted}, ROUNDING * size)


def _eligible(inputs: InequityInputs, rows: ZoneRows, terms: dict[str, Vector]) -> Mask:
    """A feature that no zone has keeps no zone out."""
    gaps = np.isnan(list(terms.values()))
    lacking = gaps[~gaps.all(axis=1)].any(axis=0) | np.isnan(rows["inequity"])
    return ~lacking if inputs.fit_outage_free_zones else ~lacking & (rows["outages"] > 0)
