"""The measures of a run that is a sequence of excursions from 0.

With A, F and G the generating functions of an excursion's being alive, returning and alarming, the
run is at 0 with the generating function 1 / (1 - F). Whatever an excursion has at each age, the run
has that convolved with it. A head start adds one excursion of its own in front, and so does the one
that is under way at a change point.
"""

from typing import NamedTuple

import jax.numpy as jnp
from jax import Array, lax

from .._base.arrays import choose, take
from .._base.loops import while_loop
from .._chains.chain import Averages
from .._chains.lattice.discretisation import Banded
from .._chains.lattice.excursions import Ages, Excursions, Sums
from .equations import deviation_from_averages
from .prior import Risks
from .reading import Reading
from .timeline import Moment, shortfall

# The transform is this much longer than the ages, and damped over that length by this many e-folds.
_PADDING, _DAMPING = 4, 30.0
# Its error, over the largest term.
_ROUNDING = 4e-15
_FASTEST_DECAY = 50.0


class Renewal(NamedTuple):
    excursions: Excursions
    # If there is one, a `moment` is counted from there, given no alarm by then.
    change_point: Array | None = None

    @property
    def has_head_start(self) -> bool:
        return self.excursions.lattice.head_start is not None

    def mean(self, changed: bool) -> Reading:
        return _mean(self.excursions.sums(changed))

    def averages(self) -> Reading:
        (arl, delay, stadd), extra_error = self._over_all_change_points(0.0)[1]
        if self.has_head_start:
            delays, unsettled = self._delays(Reading(delay, extra_error), None)
            delay = delays.values[jnp.argmax(delays.values)]
            extra_error = (delays.values * (1 + delays.extra_error)).max() / delay - 1 + unsettled
        return Reading(Averages(arl, delay, stadd), extra_error)

    def worst_delay(self) -> Reading:
        averages, extra_error = self.averages()
        return Reading(averages.sadd, extra_error)

    def deviation(self, changed: bool) -> Reading:
        lattice = self.excursions.lattice
        law = lattice.after if changed else lattice.before
        alike = self.excursions._replace(lattice=lattice._replace(before=law, after=law))
        return deviation_from_averages(Renewal(alike)._over_all_change_points(0.0)[1])

    def risks(self, rho: Array, with_delay: bool) -> Reading:
        if with_delay:
            before, ((*_, add), extra_error) = self._over_all_change_points(rho)
        else:
            before = self.excursions.sums(False, 1 - rho)
            add, extra_error = jnp.ones(()), jnp.zeros(())
        # An excursion ends in a false alarm, in the change, or back at 0.
        ends = jnp.stack([before.alarmed, rho * before.length])
        pfa, in_time = ends[:, -1] + before.returned[-1] * ends[:, 0] / ends[:, 0].sum()
        dropped = before.left[0] / before.alarmed[0] + before.left[-1] / pfa
        return Reading(Risks(pfa / in_time, add), extra_error + dropped)

    def delay(self, nu: Array) -> Reading:
        delays, unsettled = self._delays(_mean(take(self.excursions.sums(True), slice(1))), nu)
        last = self.excursions.ages - 1
        value, extra_error = take(delays, jnp.minimum(nu, last).astype(int))
        return Reading(value, extra_error + jnp.where(nu > last, unsettled, 0))

    def moment(self, changed: bool, n: Array | None = None, p: Array | None = None) -> Moment:
        ages, _ = self.excursions.by_age(changed)
        if self.change_point is None:
            return self._moment_of(ages, n, p)
        (masses, unsettled), fresh = self._masses_at(self.change_point), take(ages, 0)
        # With no change, a run that has settled is geometric.
        is_steady = (self.change_point >= self.excursions.ages - 1) & (not changed)
        # No quantile is later than that of a fresh run.
        latest = n if p is None else self._moment_of(take(ages, slice(1)), n, p).quantile(p).values
        horizon = jnp.where(is_steady, -1, lax.stop_gradient(jnp.max(jnp.asarray(latest))) + 1)
        first = self.excursions.under_way(masses, changed, horizon)
        found = self._moment_of(Ages(*map(jnp.stack, zip(fresh, first, strict=True))), n, p)
        survival, alarmed = (
            Reading(value, error + unsettled) for value, error in (found.survival, found.alarmed)
        )
        decay, zero = _decay(fresh), jnp.zeros_like(found.n)
        steady = Reading(zero - jnp.expm1(-decay.values), zero + decay.extra_error + unsettled)
        parts = choose(
            is_steady,
            (zero, Reading(zero + 1, zero), Reading(zero, zero), steady),
            (found.n, survival, alarmed, found.hazard),
        )
        return Moment(*parts, found.resolution)

    def _moment_of(self, ages: Ages, n: Array | None, p: Array | None) -> Moment:
        """Return the moment of a run that begins with the last of these excursions."""
        decay, last = _decay(take(ages, 0)), self.excursions.ages - 1
        tilt = _tilt(ages, decay.values, n, p)
        # Later alarms would only drown the first, minute ones in their rounding.
        alarms = jnp.where(
            jnp.arange(last + 1) < (last + 1 if n is None else n.max()), ages.alarmed, 0
        )
        (survival, alarms), noise = _renewed(ages, jnp.stack([ages.alive, alarms]), tilt)
        untilt = jnp.exp(-tilt * jnp.arange(last + 1))
        # Until the first excursion can alarm, no run can.
        can_alarm = jnp.cumsum(ages.alarmed[-1]) > 0
        chances = jnp.where(can_alarm, jnp.stack([alarms, noise[1]]) * untilt, 0)
        alarmed, uncertain = jnp.cumsum(jnp.pad(chances[:, :-1], ((0, 0), (1, 0))), axis=1)
        if p is not None:
            n = _last_short_of(p, survival * untilt, alarmed)
        assert n is not None
        at = jnp.minimum(n, last).astype(int)

        # From the last age on the run is geometric, if its hazard has settled.
        late, steady = self._late, -jnp.expm1(-decay.values)
        departure = (jnp.abs(alarms - steady * survival) * untilt)[late:].sum()
        unsettled = departure / jnp.minimum(alarmed[last], (survival * untilt)[last])
        lasted = jnp.maximum(survival[at], noise[0, at])
        hazard = choose(
            at == last,
            Reading(steady, decay.extra_error + jnp.abs(unsettled)),
            Reading(jnp.clip(alarms[at] / lasted, 0, 1), jnp.zeros(())),
        )
        return Moment(
            at.astype(float),
            Reading(lasted * untilt[at], noise[0, at] / lasted),
            Reading(alarmed[at], uncertain[at] / jnp.maximum(jnp.abs(alarmed[at]), 1e-300)),
            hazard,
            Banded.resolution,
        )

    @property
    def _late(self) -> int:
        """The age from which a run must have settled."""
        return self.excursions.ages * 7 // 8

    def _over_all_change_points(self, rho: Array | float) -> tuple[Sums, Reading]:
        """Return the sums with no change, and the averages as from a fresh start.

        The change point k has the weight (1 - ρ)ᵏ, so the change ends a run as an alarm does.
        """
        sums = self.excursions.sums_with_change(1 - rho)
        before, both, after = (take(sums, (slice(None), row)) for row in range(3))
        ended = before._replace(alarmed=before.alarmed + rho * before.length)
        length, delay = _mean(ended), _mean(take(after, slice(1)))
        # ψ of (3.9) over one excursion, and over a whole run times the chance that one ends it.
        psi, chance = both.length + both.returned * delay.values, ended.alarmed[0]
        total_psi = psi[-1] * chance + before.returned[-1] * psi[0]
        total_length = before.length[-1] * chance + before.returned[-1] * before.length[0]
        averages = Averages(length.values, delay.values, total_psi / total_length)
        dropped = (both.left * delay.values / psi).max()
        return before, Reading(averages, length.extra_error + delay.extra_error + dropped)

    def _masses_at(self, nu: Array) -> Reading:
        """Return the law of the excursion, its age and its depth at ν, given no alarm by then."""
        ages, masses = self.excursions.by_age(False)
        age, last = jnp.arange(self.excursions.ages), self.excursions.ages - 1
        tilt = _tilt(ages, _decay(take(ages, 0)).values, nu)
        begins = jnp.zeros_like(ages.alive).at[0, 0].set(1)
        (survival, at_zero), noise = _renewed(ages, jnp.stack([ages.alive, begins]), tilt)
        now = jnp.minimum(nu, last).astype(int)
        # An excursion from 0 began at any time so far, and one from a head start at the first.
        began = jnp.stack([jnp.where(age <= now, at_zero[now - age], 0), age == now])
        untilt = jnp.exp(jnp.minimum(tilt * age, 700))
        masses *= (began[: len(masses)] * untilt)[..., None]
        rounding = (jnp.where(age <= now, noise[1, now - age], 0) * untilt) @ ages.alive[0]
        shares = (at_zero / survival)[self._late :]
        unsettled = jnp.where(nu > last, jnp.ptp(shares) / shares[-1], 0)
        return Reading(masses / masses.sum(), rounding / masses.sum() + jnp.abs(unsettled))

    def _delays(self, from_zero: Reading, nu: Array | None) -> tuple[Reading, Array]:
        """Return the delay at each change point, and by how much the last ones still differ."""
        ages, masses = self.excursions.by_age(False)
        totals, lacking = self.excursions.delays(masses, from_zero.values)
        tilt = _tilt(ages, _decay(take(ages, 0)).values, nu)
        found, noise = _renewed(ages, jnp.stack([ages.alive, totals, lacking]), tilt)
        survival, total, lacks = found
        extra_error = noise[0] / jnp.abs(survival) + (noise[1] + jnp.abs(lacks)) / jnp.abs(total)
        delays = total / survival
        reading = Reading(delays, extra_error + from_zero.extra_error)
        return reading, jnp.ptp(delays[self._late :]) / delays[-1]


def _mean(sums: Sums) -> Reading:
    """Return the run length that begins with the last of these excursions."""
    from_zero = sums.length[0] / sums.alarmed[0]
    mean = sums.length[-1] + sums.returned[-1] * from_zero
    return Reading(mean, sums.left[0] / sums.alarmed[0] + sums.left[-1] * from_zero / mean)


def _decay(ages: Ages) -> Reading:
    """Return the rate θ at which survival falls in the end: the root of F(exp θ) = 1."""
    steps, ended = jnp.arange(1.0, len(ages.alive) + 1), ages.alarmed[:-1].sum() + ages.alive[-1]
    returned = ages.returned.at[-1].set(0)

    def newton(state: tuple[Array, Array, Array]) -> tuple[Array, Array, Array]:
        rate, _, count = state
        grown = returned * jnp.expm1(jnp.minimum(rate * steps, 700))
        excess = grown.sum() - ended
        move = jnp.log1p(excess) * (1 + excess) / ((grown + returned) @ steps)
        return rate - jnp.where(excess > -1, move, 0), move / rate, count + 1

    # log F is convex, so from above the root Newton's steps fall straight to it.
    above = jnp.minimum((-jnp.log(returned) / steps).min(), ended / (returned @ steps))
    first = lax.stop_gradient(jnp.minimum(above, _FASTEST_DECAY)), jnp.ones(()), jnp.zeros(())
    rate, *_ = while_loop(lambda state: (state[1] > 1e-14) & (state[2] < 60), newton, first, 8)
    growth = jnp.exp(jnp.minimum(rate * steps, 700))
    return Reading(rate, ages.alive[-1] * growth[-1] / (ages.alarmed @ growth))


def _last_short_of(p: Array, survival: Array, alarmed: Array) -> Array:
    """Return the last n with P(T <= n) < p, by its binary digits.

    There is a power of two of ages.
    """

    def next_bit(done: Array, n: Array) -> Array:
        further = n + (len(survival) >> (done + 1))
        return jnp.where(shortfall(p, survival[further], alarmed[further]) > 0, further, n)

    return lax.fori_loop(0, len(survival).bit_length() - 1, next_bit, jnp.zeros(p.shape, int))


def _tilt(ages: Ages, decay: Array, n: Array | None, p: Array | None = None) -> Array:
    """Return the tilt of the transform. No result depends on it, so it has no derivative."""
    return lax.stop_gradient(jnp.minimum(decay, _largest_tilt(ages.alive, n, p)))


def _largest_tilt(alive: Array, n: Array | None, p: Array | None) -> Array | float:
    """Return the largest tilt that keeps the digits of P(T > n), or of where P(T <= n) reaches p.

    Of several, the last decides.
    """
    lasting, count = alive.sum(axis=0), alive.shape[1]
    if p is not None:
        return (3 - jnp.log1p(-p.max())) / jnp.maximum((lasting >= 1 - p.max()).sum(), 1)
    if n is None:
        return jnp.inf
    late = jnp.clip(n.max(), 1, count - 1).astype(int)
    early = late * 9 // 10
    rate = jnp.log(lasting[early] / lasting[late]) / (late - early)
    return jnp.where(lasting[late] > 0, rate, 700 / late)


def _renewed(ages: Ages, amounts: Array, tilt: Array) -> tuple[Array, Array]:
    """Return what the run has at each time n, times exp(tilt · n); and a bound on its rounding.

    `amounts` is what excursions have, along the axes (kind, excursion, age).
    """
    count = amounts.shape[-1]
    length, age = _PADDING * count, jnp.arange(count)
    log_radius = tilt - _DAMPING / length
    log_z = log_radius - 2j * jnp.pi * jnp.arange(length // 2 + 1) / length

    def transform(values: Array) -> Array:
        return jnp.fft.rfft(values * jnp.exp(jnp.minimum(log_radius * age, 700)), length)

    # 1 - F, without the subtraction. What outlasts the ages ends there, which none of them can see.
    alive, ended = transform(
        jnp.stack([ages.alive[0], ages.alarmed[0].at[-1].set(ages.alive[0, -1])])
    )
    at_zero = 1 / (jnp.exp(log_z) * ended - jnp.expm1(log_z) * alive)
    own = transform(amounts)
    whole = own[:, 0] * at_zero
    if amounts.shape[1] > 1:
        whole = own[:, 1] + jnp.exp(log_z) * transform(ages.returned[1]) * whole
    damped, undamping = jnp.fft.irfft(whole, length)[:, :count], jnp.exp(_DAMPING * age / length)
    found = damped * undamping
    rounding = _ROUNDING * (1 + tilt * count / 8) * jnp.abs(damped).max(axis=1, keepdims=True)
    aliasing = 2 * jnp.exp(-_DAMPING) * jnp.abs(found).max(axis=1, keepdims=True)
    return found, lax.stop_gradient(rounding * undamping + aliasing)
