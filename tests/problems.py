"""Problems with known answers. test_problems.py puts each through everything that cpsweep does.

A new chart or model joins with one entry. No answer may come from cpsweep. Keep the ARL under
about 500, so that simulation is quick.
"""

from typing import NamedTuple

import numpy as np
from scipy import stats

import cpsweep as cp

from .oracles import oracle, oracle_charts, oracle_counts, vectors


class Problem(NamedTuple):
    procedure: object
    model: object
    threshold: float
    arl: float
    # The mean run length when the change comes before the first observation.
    delay: float
    # How well those two are known.
    rtol: float = 1e-8

    @property
    def design(self):
        return self.procedure, self.model, self.threshold


def outside(low, high, law):
    return law.cdf(low) + law.sf(high)


G = cp.GaussianMean
BATCHES = stats.binom(25, 0.2), stats.binom(25, 1 / 3)
WEEKS = stats.poisson(4), stats.poisson(5.6)
RISKS = np.geomspace(0.1, 0.5, 35)
SURGERY = oracle_counts.likelihood_chart("cusum", 5.3, *oracle_counts.case_mix(RISKS, 3, 3))
PROBLEMS = {
    # From the independent solvers.
    "cusum": Problem(cp.Cusum(), G(1), 9.32, *oracle.characteristics("cusum", 1, 9.32)[:2]),
    "sr": Problem(cp.ShiryaevRoberts(), G(1, 0.7), 8, *oracle.characteristics("sr", 1, 8, 0.7)[:2]),
    "ewma": Problem(cp.Ewma(0.4), G(1, 0.8), 2, *oracle.ewma(0.4, 2, 0.8)[:2]),
    "variance": Problem(
        cp.Cusum(), cp.GaussianVariance(2, 4, 2), 4, *oracle.variance_cusum(2, 4, 4)[:2]
    ),
    "two-sided, start and limit": Problem(
        cp.TwoSidedCusum(np.exp(1.5), shewhart=2.6),
        G(1, 0.8),
        np.exp(3),
        *oracle_charts.cusum(0.5, 3, oracle_charts.gaussian(0.8), 1.5, 2.6, True).means()[:2],
    ),
    "exact limits": Problem(
        cp.Ewma(0.4, "lower", "exact", reflect=False),
        G(1, -0.8),
        1.8,
        *oracle_charts.ewma(0.4, 1.8, oracle_charts.gaussian(-0.8), "lower", True, False).means()[
            :2
        ],
    ),
    "pollak": Problem(
        cp.ShiryaevRobertsPollak(), G(1, 0.8), 20, *oracle_charts.pollak(1, 20, 0.8).means()[:2]
    ),
    "shiryaev": Problem(
        cp.Shiryaev(0.05), G(1, 0.8), 20, *oracle_charts.shiryaev(1, 20, 0.8, 0.05).means()[:2]
    ),
    "mewma": Problem(
        cp.Mewma(0.4),
        cp.MultivariateMean(1, 3, 1.2),
        9,
        *vectors.Chart(0.4, 3, 9, 1.2).averages()[:2],
        1e-6,
    ),
    # From spc 0.6.7.
    "ewma head start": Problem(cp.Ewma(0.1, start=1.35), G(1, 1), 2.7, 356.934377675, 6.4385218775),
    "runs rule": Problem(
        cp.Shewhart(rules=[(8, 8, 0)]), G(1, 0.8), 3, 152.730065339, 21.0737871369
    ),
    "head start": Problem(cp.Cusum(np.exp(1)), G(1, 0.8), np.exp(3), 113.306896305, 7.17310071458),
    "two-sided": Problem(cp.TwoSidedCusum(), G(1, 0.4), np.exp(3), 58.797852114, 22.8502730493),
    "upper ewma": Problem(cp.Ewma(0.4, "upper"), G(1, 0.8), 2, 43.6382896531, 6.44330412966),
    # With no memory, the run length is geometric.
    "exponential": Problem(
        cp.Ewma(1), cp.Exponential(2, 3), 2.5, 1 / stats.expon.sf(3.5), 1 / stats.expon.sf(3.5 / 3)
    ),
    "np chart": Problem(
        cp.Shewhart(), cp.Binomial(0.2, 2, 25, 2), 2.2, *(1 / outside(0, 9, law) for law in BATCHES)
    ),
    "overdispersed": Problem(
        cp.Shewhart(),
        cp.NegativeBinomial(2, 2, 0.5, 2),
        2.2,
        *(1 / stats.nbinom.sf(6, 2, chance) for chance in (1 / 2, 1 / 3)),
    ),
    # From the independent solvers for discrete data.
    "poisson": Problem(
        cp.Cusum(),
        cp.Poisson(4, 1.5, 1.4),
        1.5**5,
        *oracle_counts.excursions(2 / np.log(1.5), 5, WEEKS).means()[:2],
    ),
    "case mix": Problem(cp.Cusum(), cp.RiskAdjusted(RISKS, 3, 3), 5.3, *SURGERY.means()[:2], 1e-3),
}
