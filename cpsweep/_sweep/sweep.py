"""Every combination of the arguments, with named axes."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import jax
import xarray as xr

from .._base.arrays import ArrayLike
from .._models.base import Model
from .._procedures.detector import Detector
from .._questions.grid import require_kinds
from .._result import warn_unconverged
from .._runtime.devices import Device, Memory, placed
from .chunks import LARGEST_CHUNK, compute_chunks, cut_into_chunks
from .dataset import to_dataset
from .grid import grid_sweep

if TYPE_CHECKING:
    from distributed import Client


def sweep(
    procedures: Detector | Sequence[Detector],
    model: Model,
    *,
    arl: ArrayLike | None = None,
    threshold: ArrayLike | None = None,
    h: ArrayLike | None = None,
    alpha: ArrayLike | None = None,
    within: ArrayLike | None = None,
    sadd: ArrayLike | None = None,
    baseline: ArrayLike | None = None,
    confidence: ArrayLike | None = None,
    change_point: ArrayLike | None = None,
    n: ArrayLike | None = None,
    p: ArrayLike | None = None,
    changed: bool = False,
    rtol: float | None = None,
    device: Device = None,
    memory: Memory = None,
    client: "Client | None" = None,
) -> xr.Dataset:
    """Evaluate or calibrate over a grid in which each 1-D field or argument is a named axis.

    Args:
        procedures: one procedure, or a list, which becomes the axis `procedure`.
        arl, threshold, h, alpha, sadd: exactly one, as in `evaluate` and `calibrate`; `alpha` needs
            `within`. The axes of `arl` and `sadd` are named `target_arl` and `target_sadd`.
        baseline, confidence: as in `evaluate`.
        change_point, n, p: add the variable `conditional_delay`, `survival` or `quantile`.
        changed: whether those last two are for changed data.
        client: a `dask.distributed.Client` whose workers compute the chunks.
    """
    listed: list[Any] = list(procedures) if isinstance(procedures, list | tuple) else [procedures]
    for procedure in listed:
        require_kinds(procedure, model)
    levels = {"arl": arl, "threshold": threshold, "h": h, "alpha": alpha, "sadd": sadd}
    # On a cluster the device is the workers' to find, and checking the arguments needs none.
    with placed(device) if client is None else jax.default_device("cpu"):
        definition = grid_sweep(
            [(procedure, procedure._numbers()) for procedure in listed],
            model,
            levels
            | {"within": within, "change_point": change_point, "n": n, "p": p}
            | {"baseline": baseline, "confidence": confidence},
            rtol,
            changed,
            procedure_axis=not isinstance(procedures, Detector),
        )
    chunks = cut_into_chunks(definition, LARGEST_CHUNK if client is None else None)
    results, used = definition.empty_results(definition.size), set()
    for chunk in compute_chunks(definition, chunks, device, memory, client):
        chunk.copy_into(results)
        used.add(chunk.device)
    warn_unconverged(results["converged"], results["error"])
    return to_dataset(definition, results, ", ".join(sorted(used)))
