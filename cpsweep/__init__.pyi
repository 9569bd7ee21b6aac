from ._approximations import approximate_arl as approximate_arl
from ._approximations import renewal_constant as renewal_constant
from ._calibrate import calibrate as calibrate
from ._errors import ConvergenceWarning as ConvergenceWarning
from ._errors import InputError as InputError
from ._evaluate import evaluate as evaluate
from ._files.netcdf import load as load
from ._models.base import Model as Model
from ._models.distribution import Distribution as Distribution
from ._models.gaussian_mean import GaussianMean as GaussianMean
from ._models.scale import Exponential as Exponential
from ._models.scale import GaussianVariance as GaussianVariance
from ._plot.plot import plot as plot
from ._procedures.base import Procedure as Procedure
from ._procedures.cusum import Cusum as Cusum
from ._procedures.ewma import Ewma as Ewma
from ._procedures.shiryaev_roberts import ShiryaevRoberts as ShiryaevRoberts
from ._procedures.two_sided_cusum import TwoSidedCusum as TwoSidedCusum
from ._questions.page import page_units as page_units
from ._result import Characteristics as Characteristics
from ._run_length import conditional_delay as conditional_delay
from ._run_length import quantile as quantile
from ._run_length import survival as survival
from ._simulate.simulate import simulate as simulate
from ._sweep.sweep import sweep as sweep
from ._tuning.tune import tune as tune

__version__: str
