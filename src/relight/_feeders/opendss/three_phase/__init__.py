"""An OpenDSS circuit as a three-phase case, with every element's own admittance matrix."""

from relight._case import Case
from relight._feeders.assembly import assemble
from relight._feeders.network import Network
from relight._feeders.opendss.three_phase.findings import findings
from relight._feeders.opendss.three_phase.fitting import Limits, fit
from relight._records import parse_record

__all__ = ["Limits", "three_phase_case"]


def three_phase_case(network: Network, limits: Limits) -> Case:
    """The case for a network that was read phase by phase. Findings join the network's notes."""
    details = fit(network, limits)
    data = assemble(network).to_dict()
    data["power_flow"] = "three_phase"
    for group, fields in details.items():
        for item in data[group]:
            item |= fields[item.get("id") or item["bus"]]
    case = parse_record(Case, data, network.source)
    network.notes += findings(case, network)
    return case
