"""The model of a series that has no value yet: any level that its group has, with their shapes."""

import math

import numpy as np

from ..._cores.gaussian.core import GaussianCore
from ..._cores.gaussian.fit import GaussianFit
from ..._cores.structure import Structure
from ..._maps.power import BoxCoxMap
from ..._models.context import Context
from ..._models.recording import Recording
from ..._models.stepped import SteppedModel
from ..._models.steps import Series, Step
from ..._models.transformed import TransformedModel
from ...exceptions import NotEnoughDataError
from ..analysis import blank_analysis
from ..fitting import adjustment_for
from ..options import Options
from ..shut import Shut
from .lessons import learn, shared_closures
from .level import levels_of
from .study import LEVEL
from .tallies import Sums


def fit_unseen(series: Series, context: Context, others: Sums, options: Options) -> SteppedModel:
    if (LEVEL,) not in others:
        raise NotEnoughDataError(
            "The series has no observation, and no other shows what level to expect. That takes "
            "series of the same step with a dozen values, none of them negative."
        )
    analysis = blank_analysis(series, context, options)
    analysis, priors = learn(analysis, others, options.settings)
    search = analysis.search._replace(known=tuple(shared_closures(others, analysis.search)))
    steps: list[Step] = [Shut(search, context.timeline).fitted(series)]
    if not options.observation.is_exact:
        steps.append(Recording(options.observation))
    if (adjustment := adjustment_for(analysis, priors, options, [])) is not None:
        steps.append(adjustment)

    levels = levels_of(others[LEVEL,])
    # The level is one draw for all steps, as the error of an estimated mean is.
    spread = math.sqrt((levels.level_variance + 0.5 / levels.n_series) * (1 + 2 / levels.n_series))
    latent = GaussianFit(
        core=GaussianCore(Structure(mean=True)),
        coefs=np.empty(0),
        beta=np.array([levels.level]),
        spread=np.array([[spread]]),
        variance=math.exp(levels.noise),
        loglik=0.0,
        nobs=0,
        converged=True,
        angles=np.empty(0),
        inflation=1.0,
    )
    base = TransformedModel(BoxCoxMap(0.0), latent, series.y, None, {}, 0.0, len(series.y), 0.0)
    return SteppedModel(tuple(steps), base, *series, settings=options.settings)
