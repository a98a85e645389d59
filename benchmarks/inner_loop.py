"""How many sets of crews' lists are priced a second: compiled, in NumPy and in plain Python.

The rivals price the interruption cost alone, and must agree with the compiled code on it.
"""

import math
import time
from collections.abc import Callable, Sequence
from pathlib import Path
from tempfile import TemporaryDirectory

import internals
import numpy as np
from cases import crew_storm
from internals import ListPrices
from networks import feeder
from reporting import Table
from watch import Failed, python

_SIZES = ((72, 8), (300, 30))  # jobs and crews
_BATCH = 256
_SAME_HOURS = 1e-4


def in_python(data: ListPrices) -> Callable[[list[list[int]]], float]:
    """On Python's own lists, which it reads faster than arrays."""
    work, drives, costs = data.work.tolist(), data.drives.tolist(), data.costs.tolist()
    crews = list(zip(data.depots.tolist(), data.shifts, strict=True))

    def price(lists: list[list[int]]) -> float:
        done, fed, cost = [0.0] * len(work), [0.0] * len(costs), 0.0
        for (place, shifts), jobs in zip(crews, lists, strict=True):
            shift, now = 0, shifts[0][0]
            for job in jobs:
                now, place = now + drives[place][job] + work[job], job
                while now > shifts[shift][1] + 1e-9:
                    now, shift = now + shifts[shift + 1][0] - shifts[shift][1], shift + 1
                done[job] = now
        for zone, parent in data.parent.items():
            hours = fed[parent]
            for job in data.needs[zone]:
                if done[job] > hours:
                    hours = done[job]
            fed[zone], step = hours, math.ceil((hours - _SAME_HOURS) / data.step_hours) + 1
            cost += costs[zone][step if step < data.never else data.never]
        return cost

    return price


def in_numpy(data: ListPrices) -> Callable[[np.ndarray], np.ndarray]:
    """For a batch of lists, with no Python loop over jobs, crews or zones.

    Hours on duty add up along a list, and the breaks before each end are added after. A zone's
    time is the latest of all the jobs on its path.
    """
    breaks = max(map(len, data.shifts))
    after = np.full((breaks, len(data.shifts), 1), np.inf)  # the hours on duty before each break
    length = np.zeros_like(after)
    for crew, (begins, ends) in enumerate(np.array(shifts).T for shifts in data.shifts):
        after[: len(ends), crew, 0] = -1, *np.cumsum(ends - begins)[:-1] + 1e-9
        length[: len(ends), crew, 0] = begins - [0, *ends[:-1]]
    at_once = len(data.work)  # a further job, which is done at the start
    paths = {0: [at_once]}
    for zone, parent in data.parent.items():
        paths[zone] = paths[parent] + data.needs[zone]
    zones = np.array(list(data.parent))
    on_paths = np.concatenate([paths[zone] for zone in zones])
    starts = np.cumsum([0, *(len(paths[zone]) for zone in zones[:-1])])

    def prices(lists: np.ndarray) -> np.ndarray:
        places = np.empty_like(lists)
        places[..., 0], places[..., 1:] = data.depots, lists[..., :-1]
        duty = np.cumsum(data.drives[places, lists] + data.work[lists], axis=2)
        ends = duty + ((duty[:, None] > after) * length).sum(axis=1)
        done = np.zeros((len(lists), at_once + 1))
        done[np.arange(len(lists))[:, None, None], lists] = ends
        fed = np.maximum.reduceat(done[:, on_paths], starts, axis=1)
        steps = np.ceil((fed - _SAME_HOURS) / data.step_hours).astype(int) + 1
        return data.costs[zones, np.minimum(steps, data.never)].sum(axis=1)

    return prices


def random_lists(jobs: int, crews: int, seed: int) -> np.ndarray:
    """A batch of them, by crew and turn."""
    orders = np.random.default_rng(seed).permuted(np.tile(range(jobs), (_BATCH, 1)), axis=1)
    return orders.reshape(_BATCH, crews, -1)


def _a_second(price: Callable, inputs: Sequence) -> str:
    """`inputs` holds one batch. The best of several passes, in CPU time."""
    seconds: list[float] = []
    while len(seconds) < 3 or sum(seconds) < 0.3:
        started = time.process_time()
        for _ in range(10):
            for lists in inputs:
                price(lists)
        seconds.append(time.process_time() - started)
    return f"{float(f'{10 * _BATCH / min(seconds):.2g}'):,.0f}"


def _add_prices(table: Table, seed: int) -> None:
    for jobs, crews in _SIZES:
        data = ListPrices(crew_storm(feeder("mt533", None), seed, jobs, crews, hours=60))
        batch = random_lists(jobs, crews, seed)
        plain, vectorised = in_python(data), in_numpy(data)
        expected = [data.interruption_cost(lists) for lists in batch]
        for found in (vectorised(batch), list(map(plain, batch.tolist()))):
            if not np.allclose(found, expected, rtol=1e-9):
                raise Failed("A rival's prices differ from the compiled ones.")
        table.rows.append(
            {
                "Jobs, crews": f"{jobs}, {crews}",
                "Compiled": _a_second(data.compiled, list(batch)),
                "NumPy": _a_second(vectorised, list(batch[:, None])),
                f"NumPy, {_BATCH} at once": _a_second(vectorised, [batch]),
                "Plain Python": _a_second(plain, batch.tolist()),
            }
        )


def inner_loop(table: Table, folder: Path, seed: int) -> None:
    _add_prices(table, seed)
    with TemporaryDirectory() as cache:
        runs = [python(folder / "start.log", internals.__file__, cache) for _ in range(2)]
    first, later = (float(run.checked().output.split()[-1]) for run in runs)
    table.notes.append(
        f"Compiling the whole inner loop takes {first:.0f} s, once. Each later start loads Numba "
        f"and the saved code in {later:.1f} s."
    )
