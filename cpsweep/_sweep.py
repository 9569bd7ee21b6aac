"""Every combination of the arguments, with named axes."""

from collections.abc import Sequence
from typing import Any

import xarray as xr

from ._engine.point import require_kinds
from ._evaluate import UNCONVERGED
from ._models.base import Model
from ._parameters import Numeric
from ._procedures.base import Detector
from ._result import warn_unconverged
from ._sweeps.chunks import LARGEST_CHUNK, compute_chunks, cut_into_chunks
from ._sweeps.dataset import to_dataset
from ._sweeps.grid import grid_sweep


def sweep(
    procedures: Detector | Sequence[Detector],
    model: Model,
    *,
    arl: Numeric = None,
    threshold: Numeric = None,
    h: Numeric = None,
    alpha: Numeric = None,
    within: Numeric = None,
    change_point: Numeric = None,
    n: Numeric = None,
    p: Numeric = None,
    changed: bool = False,
    rtol: float = 1e-8,
    device: Any = None,
    memory: int | str | None = None,
    client: Any = None,
) -> xr.Dataset:
    """Evaluate or calibrate over a grid in which each 1-D field or argument is a named axis.

    Args:
        procedures: one procedure, or a list, which becomes the axis `procedure`.
        arl, threshold, h, alpha: exactly one, as in `evaluate` and `calibrate`; `alpha` needs
            `within`. The axis of `arl` is named `target_arl`.
        change_point, n, p: add the variable `conditional_delay`, `survival` or `quantile`.
        changed: whether those last two are for changed data.
        client: a `dask.distributed.Client` whose workers compute the chunks.
    """
    listed: list[Any] = list(procedures) if isinstance(procedures, list | tuple) else [procedures]
    for procedure in listed:
        require_kinds(procedure, model)
    levels = {"arl": arl, "threshold": threshold, "h": h, "alpha": alpha, "within": within}
    definition = grid_sweep(
        [(procedure, procedure._numbers()) for procedure in listed],
        model,
        levels | {"change_point": change_point, "n": n, "p": p},
        rtol,
        changed,
        procedure_axis=not isinstance(procedures, Detector),
    )
    chunks = cut_into_chunks(definition, LARGEST_CHUNK if client is None else None)
    results, used = definition.empty_results(definition.size), set()
    for chunk in compute_chunks(definition, chunks, device, memory, client):
        chunk.copy_into(results)
        used.add(chunk.device)
    warn_unconverged(results["converged"], results["error"], UNCONVERGED)
    return to_dataset(definition, results, ", ".join(sorted(used)))
