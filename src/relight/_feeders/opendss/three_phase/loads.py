"""How loads and shunts are connected, and how their power follows the voltage."""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from relight._circuit import PHASE_NAMES
from relight._feeders.network import Network
from relight._feeders.opendss.devices import AS_ADMITTANCES, FIXED_KVAR_MODELS

_Term = tuple[float, float, float, float]  # kW share, kvar share, exponent, edge exponent
_IMPEDANCE: list[_Term] = [(1, 1, 2, 2)]
_MODELS: dict[int, list[_Term]] = {  # by OpenDSS's number
    1: [(1, 1, 0, 0)],
    2: _IMPEDANCE,
    3: [(1, 0, 0, 0), (0, 1, 2, 0)],
    5: [(1, 1, 1, 1)],
    6: [(1, 0, 0, 0), (0, 1, 0, 2)],
    7: [(1, 0, 0, 0), (0, 1, 2, 2)],
}
_EXPONENTIAL, _ZIP = 4, 8


def load_connection(dss: Any, network: Network) -> dict[str, Any]:
    """That of the active load."""
    load, nodes, count = dss.Loads, dss.CktElement.NodeOrder(), dss.CktElement.NumPhases()
    if load.IsDelta():
        legs, kv = [[nodes[n], nodes[(n + 1) % len(nodes)]] for n in range(count)], load.kV()
    else:
        legs = [[node, nodes[-1]] for node in nodes[:count]]
        kv = load.kV() / (math.sqrt(3) if count in (2, 3) else 1)
        network.refuse(
            "load {} earths its neutral through Rneut. Enter that as a reactor.",
            [load.Name()] * bool(nodes[-1] and load.Rneut() >= 0),
        )
    model = int(load.Model())
    if dss.Solution.LoadModel() == AS_ADMITTANCES:
        terms = _IMPEDANCE
    elif model == _EXPONENTIAL:
        terms = [(1, 0, load.CVRwatts(), 0), (0, 1, load.CVRvars(), 0)]
    elif model == _ZIP:
        shares = list(load.ZipV())
        terms = [(shares[n], shares[n + 3], 2 - n, 2 - n) for n in range(3)]
    else:
        terms = _MODELS[model]
    v_min = max(load.Vminpu(), 1e-6)
    v_low = 0.0 if model in FIXED_KVAR_MODELS else float(dss.Properties.Value("vlowpu"))
    band = {
        "v_low": v_low,
        "v_min": max(v_min, v_low),
        "v_max": min(max(load.Vmaxpu(), v_min), 100),
    }
    return _connection(legs, kv, terms) | band


def shunt_connection(
    nodes: list[int], siemens: NDArray[np.complex128], bus_kv: float
) -> tuple[dict[str, Any], complex] | None:
    """A capacitor or reactor as a load and its kVA, if it is equal legs that each touch a phase."""
    places = sorted(set(nodes) | {0})
    joins = np.array(nodes)[:, None] == np.array(places)
    nodal = joins.T @ siemens @ joins
    between = {
        (places[b], places[a]) if not places[a] else (places[a], places[b]): -complex(nodal[a, b])
        for b in range(len(places))
        for a in range(b)
        if abs(nodal[a, b]) > 1e-5 * np.abs(nodal).max()
    }
    sizes = list(between.values())
    spans = {sum(node in PHASE_NAMES for node in leg) for leg in between}
    if spans not in ({1}, {2}) or not np.allclose(sizes, sizes[0], rtol=1e-5, atol=0):
        return None
    kv = bus_kv / (math.sqrt(3) if spans == {1} else 1)
    kva = 1000 * kv**2 * sum(sizes).conjugate()
    kva = complex(max(round(kva.real, 6), 0), round(kva.imag, 6))
    return _connection([list(leg) for leg in between], kv, _IMPEDANCE), kva


def _connection(legs: list[list[int]], kv: float, terms: list[_Term]) -> dict[str, Any]:
    keys = ("p_share", "q_share", "exponent", "edge_exponent")
    return {
        "legs": legs,
        "kv": float(f"{kv:.12g}"),
        "terms": [dict(zip(keys, term, strict=True)) for term in terms if term[0] or term[1]],
    }
