"""Every combination of the arguments, with named axes."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import jax
import xarray as xr

from .._base.arrays import ArrayLike
from .._models.base import Model
from .._procedures.chart import Chart
from .._questions.grid import require_kinds
from .._result import warn_unconverged
from .._runtime.devices import Device, Memory, placed
from .chunks import compute_chunks, cut_into_chunks, cut_into_few_chunks
from .dataset import to_dataset
from .grid import grid_sweep

if TYPE_CHECKING:
    from distributed import Client


def sweep(
    procedures: Chart | Sequence[Chart],
    model: Model,
    *,
    arl: ArrayLike | None = None,
    threshold: ArrayLike | None = None,
    h: ArrayLike | None = None,
    alpha: ArrayLike | None = None,
    within: ArrayLike | None = None,
    local: bool = False,
    pfa: ArrayLike | None = None,
    rho: ArrayLike | None = None,
    sadd: ArrayLike | None = None,
    baseline: ArrayLike | None = None,
    confidence: ArrayLike | None = None,
    change_point: ArrayLike | None = None,
    n: ArrayLike | None = None,
    p: ArrayLike | None = None,
    also: Sequence[str] = (),
    changed: bool = False,
    rtol: float | None = None,
    device: Device = None,
    memory: Memory = None,
    client: "Client | None" = None,
) -> xr.Dataset:
    """Evaluate or calibrate at every combination of the values given, with labelled results.

    Each field or argument is a number or a 1-D list, and each list becomes an axis of that name.
    Give exactly one of `arl`, `threshold`, `h`, `alpha`, `pfa` and `sadd`.

    Args:
        procedures: one chart, or a list, which becomes the axis `procedure`. Those of one kind are
            told apart by their fields, as in "cusum(start=2)". One that lacks a swept field repeats
            along that axis.
        model: the data before and after the change.
        arl, pfa, sadd: targets, as in `calibrate`. Their axes are `target_arl` and so on.
        alpha, within, local: a target for the chance of a false alarm, as in `calibrate`.
        rho: adds the variables `pfa` and `add` of `bayesian`. By default it is a `Shiryaev`'s. If
            that has other values, this is the axis `prior_rho`.
        threshold, h: thresholds, as in `evaluate`.
        baseline, confidence: allow for estimated parameters, as in `evaluate`.
        change_point: adds the variable `conditional_delay`, at these change points.
        n: adds the variable `survival`, at these times.
        p: adds the variable `quantile`, at these probabilities.
        also: adds variables by name: "worst_delay", "sdrl", "lower_bound" at each point's ARL,
            and "alarm_probability". That last is counted from each `change_point`, as are
            "conditional_survival" and "conditional_quantile", but not `survival` and `quantile`.
        changed: whether the measures of the run length are for changed data.
        rtol, device, memory: as in `evaluate`.
        client: a `dask.distributed.Client` whose workers do the computing.

    Returns:
        An `xarray.Dataset` of `threshold`, `arl`, `sadd`, `stadd`, any added measure, and `error`
        and `converged`, which cover them all; and `simulated`, if any point may be. Its axes come
        in this order: `procedure`, the procedures' fields, the model's, `baseline`, `confidence`,
        `within`, `rho`, the target or the threshold, and those of the added measures.

    Example:
        >>> import cpsweep as cp
        >>> charts = [cp.Cusum(), cp.ShiryaevRoberts()]
        >>> curves = cp.sweep(charts, cp.GaussianMean([0.5, 1.0]), arl=[100, 500, 1000])
        >>> curves.sadd.dims
        ('procedure', 'theta', 'target_arl')
        >>> print(curves.sadd.sel(theta=0.5, target_arl=500).values.round(1))
        [25.9 28.8]
    """
    listed: list[Any] = list(procedures) if isinstance(procedures, list | tuple) else [procedures]
    for procedure in listed:
        require_kinds(procedure, model)
    levels = {"arl": arl, "threshold": threshold, "h": h, "alpha": alpha, "sadd": sadd, "pfa": pfa}
    # On a cluster the device is the workers' to find, and checking the arguments needs none.
    with placed(device) if client is None else jax.default_device("cpu"):
        definition = grid_sweep(
            [(procedure, procedure._numbers()) for procedure in listed],
            model,
            levels
            | {"within": within, "rho": rho, "change_point": change_point, "n": n, "p": p}
            | {"baseline": baseline, "confidence": confidence},
            rtol,
            changed,
            procedure_axis=not isinstance(procedures, Chart),
            local=local,
            also=also,
        )
    chunks = cut_into_few_chunks(definition) if client is None else cut_into_chunks(definition)
    results, used = definition.empty_results(definition.size), set()
    for chunk in compute_chunks(definition, chunks, device, memory, client):
        chunk.copy_into(results)
        used.add(chunk.device)
    warn_unconverged(results["converged"], results["error"])
    return to_dataset(definition, results, ", ".join(sorted(used)))
