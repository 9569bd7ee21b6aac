"""Noise that is not Gaussian, from a SciPy distribution or a sample: its law, and draws from it."""

from typing import Any, TypeAlias

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from .._base.library import Library, Lookup
from .._errors import InputError
from .base import Model
from .distribution import Law
from .listed import Listed, in_parts, law_of
from .sample import Sample
from .tabulated import laws
from .tabulated.frozen import Frozen

# None for a sample.
NoiseKind: TypeAlias = laws.Kind | None


def tabulated_noise(noise: Frozen | Sample) -> tuple[Lookup, NoiseKind]:
    """Return the table that programs take as data, and its kind."""
    if isinstance(noise, Sample):
        return Lookup(np.zeros(()), Library([in_parts(noise)], [noise])), None
    if any(values.size != 1 for values in noise.parameters.values()):
        raise InputError(f"noise does not broadcast; give one distribution, not {noise!r:.80}")
    source = laws.Tabulation((noise.member([v.item() for v in noise.parameters.values()]),))
    kind, numbers = laws.tabulate(source)
    return Lookup(np.zeros(()), Library([numbers], [source])), kind


def moved_noise(table: Lookup, kind: NoiseKind, shift: Array, scale: Array) -> Law:
    """Return the law of `shift + scale * noise`."""
    if kind is None:
        return law_of(table.entry, lambda part: Listed(shift + scale * part[0], part[1]))
    return laws.moved(laws.law_in(kind, table.entry[0]), shift, scale)


def shifted_noise(shift: Array, table: Lookup, kind: NoiseKind) -> Model:
    """Return a model that draws the noise, plus `shift` after the change."""
    if kind is None:
        return Resampled(jnp.asarray(table.source), shift)
    below, values = laws.inverse_of(table.source)
    return laws.Interpolated(jnp.tile(below, (2, 1)), jnp.stack([values[0], values[0] + shift]))


class Resampled(Model):
    """Draws from a sample, with a shift after the change."""

    values: Array
    shift: Array

    def draw(self, key: Array, runs: int, changed: Array, state: Any) -> tuple[Array, Any]:
        noise = jax.random.choice(key, self.values, (runs,))
        return noise + jnp.where(changed, self.shift, 0), state
