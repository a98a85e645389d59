"""The least that an island takes from the phases of its reference, load by load.

Weigh the phases' kVA by complex numbers. Less a price on each column's kVA and on its voltage
squared, that sum is a quadratic form in the currents. The prices are those at which the form is
flat in a given power flow, and its most negative curvature is charged to the columns. What is left
is a sum over the columns that holds for every power flow, and is exact near the given one.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
from scipy.linalg import eigvalsh

from relight._optimize import effort
from relight._optimize.physics.three_phase.enclosure import Enclosure
from relight._optimize.physics.three_phase.island import Phasors, Reals
from relight._optimize.physics.three_phase.least_draw import BETWEEN_TRIES, peaks

_ROUNDS = 12
_IDLE_SHARE = 0.2  # of its most current: what a column counts for while it draws less
_MOST_EIGEN = 300  # with more columns a norm stands for the least eigenvalue


@dataclass(frozen=True)
class Point:
    """A power flow, scaled to a reference at 1 pu. It need not be exact for the bounds to hold."""

    multiples: Reals  # of normal demand, by bus
    amps: Phasors
    volts: Phasors
    given: Phasors  # the kVA of the reference's phases, at its own voltage


@dataclass(frozen=True)
class Least:
    """What each part adds at least to Re Σ conj(weight) × a phase's kVA.

    A bus adds `per_multiple` × its multiple of normal demand, less `past_knee` × what that has over
    the `knee`. A section adds its `live` while it is. A source that follows adds its `following`.
    """

    constant: float
    live: Reals
    per_multiple: Reals
    knee: Reals
    past_knee: Reals
    following: Reals


class PhaseDraw:
    """`regions` has, for each source, the corners of a polygon around the kVA that it can give."""

    def __init__(
        self, network: Enclosure, regions: Sequence[Phasors], spend: Callable[[float], None]
    ) -> None:
        self.network, self._regions, self._spend = network, regions, spend
        self._curves, self._peaks = network.curves(), peaks(network.circuit)
        self._port = network.circuit.legs.port[network.legs][network.loads]
        self._spread = np.eye(len(regions))[network.source] / np.bincount(network.source)
        self._legs = slice(len(network.legs))
        shares = network.given[:, network.followers] / network.open_volts[network.followers]
        self.shares = shares @ self._spread  # of each source's kVA, by phase

    def flow(self, multiples: Reals, outputs: Phasors) -> Point:
        """With the sources following, and the lowest voltage that the loads allow."""
        net, curves, legs = self.network, self._curves, self._legs
        self._spend(effort.PER_DRAW_POINT + effort.PER_DRAW_PRODUCT * _ROUNDS * net.impedance.size)
        on, root_pu = multiples[self._port], net.root_pu[0]
        volts, amps = net.open_volts * root_pu, np.zeros(len(net.open_volts), complex)
        for _ in range(_ROUNDS):
            size = np.abs(volts[legs]).clip(net.low[legs], net.high[legs])
            kva = np.append(on * curves.at(size[net.loads]), self._spread @ -outputs)
            amps[legs] = kva.conjugate() / size * np.exp(1j * np.angle(volts[legs]))
            volts = net.open_volts * root_pu - net.impedance @ amps
            short = ((net.low[legs] - np.abs(volts[legs]))[net.loads] * (on > 0)).max(initial=-1)
            root_pu = float(np.clip(root_pu + short / 2, *net.root_pu))
        given = root_pu * (net.given @ amps.conjugate() + root_pu * net.idle)
        amps = amps / root_pu
        return Point(multiples, amps, net.open_volts - net.impedance @ amps, given)

    def least(self, weights: Phasors, point: Point, linked: bool) -> Least | None:
        """`linked`: the loads follow the reference's voltage. Else each is at its own worst.

        None if the point is near collapse.
        """
        net, legs = self.network, self._legs
        self._spend(effort.PER_DRAW_ROW + effort.PER_DRAW_CELL * net.impedance.size)
        slopes = self._slopes(weights, point) if linked else np.zeros(len(point.amps))
        prices, left, rest = self._prices(weights, point, slopes)
        admittance = np.zeros(len(slopes), complex)
        admittance[legs] = point.amps[legs] / point.volts[legs]
        if (charges := self._charges(prices, slopes, admittance, point)) is None:
            return None

        def added(columns: slice, kva: Phasors, volts: Reals) -> Reals:
            squared = volts**2
            apart = np.abs(kva - admittance[columns].conjugate() * squared) ** 2 / squared
            priced = (prices[columns].conjugate() * kva).real - slopes[columns] * squared
            return priced - charges[columns] * apart

        off = added(legs, np.zeros(1, complex), net.anyhow[:, legs].clip(min=1e-6)).min(axis=0)

        def served(multiples: Reals) -> Reals:
            """By bus, what it adds beyond being off, at its worst voltage."""
            loads, kva = net.loads, multiples[self._port] * self._curves.kva
            dip = BETWEEN_TRIES * (np.abs(prices[loads] * kva).max(axis=0) + np.abs(slopes[loads]))
            each = added(loads, kva, self._curves.volts).min(axis=0) - dip - off[loads]
            return np.bincount(self._port, each, len(multiples)).astype(float)

        knee = np.where(point.multiples > 0, np.minimum(point.multiples, self._peaks), self._peaks)
        per_multiple = served(knee) / knee.clip(min=1e-9)
        bent = (per_multiple * self._peaks - served(self._peaks)).clip(min=0)
        following = np.zeros(len(self._regions))
        for source, region in enumerate(self._regions):
            columns = net.followers.start + np.flatnonzero(net.source == source)
            own = slice(columns[0], columns[-1] + 1)
            ends = np.array([net.low[own], net.high[own]])[:, None]
            each = added(own, -region[:, None] / len(columns), ends).min(axis=0) - off[own]
            following[source] = each.sum(axis=1).min()
        slack = np.abs(left) * net.root_pu[1] * (net.most + np.abs(point.amps) * net.root_pu[1])
        slack[legs.stop :] += (charges * net.most**2)[legs.stop :]
        live = -np.bincount(net.section, slack[legs.stop :], len(knee)).astype(float)
        constant = float(min(rest * pu**2 for pu in net.root_pu) + (off - slack[legs]).sum())
        past_knee = bent / (self._peaks - knee).clip(min=1e-6)
        return Least(constant, live, per_multiple, knee, past_knee, following)

    def _slopes(self, weights: Phasors, point: Point) -> Reals:
        """The prices of voltage squared: the least that each load gains with it, from its lowest.

        The load that is nearest its lower limit holds the others up, and is charged for that.
        """
        net, curves, slopes = self.network, self._curves, np.zeros(len(point.amps))
        on, now, low = point.multiples[self._port], abs(point.volts[net.loads]), net.low[net.loads]
        if on.any():
            prices = self._prices(weights, point, slopes)[0][net.loads].conjugate()
            rise, run = (prices * (curves.kva - curves.at(low))).real, curves.volts**2 - low**2
            far = run >= run.max(axis=0) / 4  # a curve may jump at the edge of its band
            slopes[net.loads] = on * np.min(rise / run.clip(min=1e-9), 0, where=far, initial=1e9)
            lowest = int(np.where(on > 0, now / low, np.inf).argmin())
            slopes[lowest] -= max(self._prices(weights, point, slopes)[2], 0.0) / now[lowest] ** 2
        return slopes

    def _prices(
        self, weights: Phasors, point: Point, slopes: Reals
    ) -> tuple[Phasors, Phasors, float]:
        """By column, the price of its kVA and the slope that is left; and the form at the point.

        A tap is lossless, so its two columns have prices that cancel. A shunt has none.
        """
        net, amps, volts = self.network, point.amps, point.volts
        priced = np.ones(len(amps), bool)
        priced[net.shunts] = priced[net.tap_volts] = False
        direct, prices = weights.conjugate() @ net.given, np.zeros(len(amps), complex)
        for turn in range(_ROUNDS + 1):
            pull = direct + ((prices * amps - 2 * slopes * volts).conj() @ net.impedance).conj()
            if turn < _ROUNDS:
                prices[priced] = (pull[priced] / volts[priced]).conjugate()
                prices[net.tap_volts] = -prices[net.tap_amps].conjugate()
        given = direct @ amps.conjugate() + np.vdot(weights, net.idle)
        rest = (given - np.vdot(prices, volts * amps.conjugate())).real + slopes @ abs(volts) ** 2
        return prices, pull - prices.conjugate() * volts, float(rest)

    def _charges(
        self, prices: Phasors, slopes: Reals, admittance: Phasors, point: Point
    ) -> Reals | None:
        """By column, on the square of what it draws beyond its admittance at the point."""
        net = self.network
        sizes = np.maximum(np.abs(point.amps), _IDLE_SHARE * net.most).clip(min=1e-9)
        sizes[self._legs.stop :] = net.most[self._legs.stop :].clip(min=1e-9)
        sizes[np.abs(net.impedance).max(axis=0) < 1e-8] *= (
            1e4  # at the reference, and moves nothing
        )
        sizes[net.tap_volts] = net.most[net.tap_volts] ** 2 / net.most[net.tap_amps]
        scaled = net.impedance * np.sqrt(np.outer(sizes, sizes))
        form = prices.conjugate()[:, None] * scaled
        form = (form + form.conjugate().T) / 2
        if len(sizes) <= _MOST_EIGEN:
            form += scaled.conjugate().T @ ((slopes / sizes)[:, None] * scaled)
            curvature = -float(eigvalsh(form, subset_by_index=[0, 0])[0])
        else:
            sagging = (-slopes / sizes).clip(min=0) @ (np.abs(scaled) ** 2).sum(axis=1)
            curvature = float(np.linalg.norm(form) + sagging)
        feedback = float(np.linalg.norm((admittance / sizes)[:, None] * scaled))
        return max(curvature, 0.0) / (1 - feedback) ** 2 / sizes if feedback < 0.9 else None
