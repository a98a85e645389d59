"""What the storm and the crews have done to the lines, in each step and before the first."""

from relight._case import Case
from relight._verify.network import wiring_of


def damaged_lines(case: Case, step: int) -> frozenset[str]:
    """The lines that are damaged and not yet repaired in `step`."""
    return frozenset(
        damage.line
        for damage in case.damage
        if damage.found_after_step < step
        and (damage.repaired_after_step is None or damage.repaired_after_step >= step)
    )


def cut_lines(case: Case, step: int) -> frozenset[str]:
    """The lines that crews have given a switch by `step`."""
    return frozenset(
        damage.line
        for damage in case.damage
        if damage.cleared_after_step is not None and damage.cleared_after_step < step
    )


def blown_fuses(case: Case) -> frozenset[str]:
    """Each fuse that is the nearest switch above a damaged line that has none, before step 1."""
    wiring = wiring_of(case)
    network, blown = wiring.network, set()
    exposed = network.flags(damaged_lines(case, 1)) & ~network.switchable
    for station in case.substations if exposed.any() and network.fuse.any() else ():
        tree = wiring.tree(network.normally_closed, station.bus)
        for place in exposed[tree.lines].nonzero()[0]:
            while place >= 0 and not network.switchable[tree.lines[place]]:
                place = tree.parents[place] - 1  # the line above; -1 at the substation
            if place >= 0 and network.fuse[tree.lines[place]]:
                blown.add(network.line_ids[tree.lines[place]])
    return frozenset(blown)


def closed_at_start(case: Case) -> frozenset[str]:
    """The normal state, with the damaged lines' switches and the blown fuses open."""
    network = wiring_of(case).network
    opened = network.flags(damaged_lines(case, 1) | blown_fuses(case)) & network.switchable
    return frozenset(network.line_ids[network.normally_closed & ~opened])
