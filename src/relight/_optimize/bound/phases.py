"""Find the islands of a relaxed solution that would overload a phase of their reference."""

from collections.abc import Iterator
from functools import cache

import networkx as nx

from relight._graphs import Groups
from relight._optimize.bound.phase_limits import RootedTree
from relight._optimize.grid import Area
from relight._optimize.model.cuts import PhaseRow
from relight._optimize.model.state import Model
from relight._optimize.physics.three_phase.feeder import ThreePhase
from relight._optimize.problem import Problem
from relight._optimize.solvers.program import Values, total, value


class Phases:
    """`problem` is the three-phase one. The models are of its relaxation."""

    def __init__(self, problem: Problem) -> None:
        self.problem, self._rooted = problem, cache(RootedTree)

    def learn(self, model: Model, values: Values) -> bool:
        """Add to the model's cuts; False if every island may hold.

        Where the model has chosen no reference, an island holds if it may with any.
        """
        learnt, exporting = False, any(load.p_kw < 0 for load in self.problem.given.loads)
        for area, island, step in () if exporting else _islands(model, values):
            there = {x: total(model.formers.get((x, step), ())) for x in sorted(island.buses)}
            roots = [bus for bus, term in there.items() if value(term, values) > 0.5]
            chosen = [x for x in roots if value(model.references.get((x, step), 1.0), values) > 0.5]
            sites = {
                x
                for n in model.fleets
                for x, at in model.at[n, step].items()
                if value(at, values) > 0.5
            }
            occupied = island.buses & sites.union(self.problem.generator_bus)
            found: dict[RootedTree, PhaseRow] = {}
            for root in dict.fromkeys(chosen + roots):
                switches = self._switches(area, root, island)
                tree = self._rooted(self.problem, area, root, switches, occupied)
                if row := tree.broken(model, values, island, step):
                    found[tree] = row
                elif root in chosen:
                    break
            else:
                for tree, row in found.items():
                    rows = model.cuts.phase_limits.setdefault(tree, tree.limits).rows
                    if row not in rows:
                        rows.append(row)
                        learnt = True
        return learnt

    def _switches(self, area: Area, root: int, island: Area) -> tuple[tuple[int, int, int], ...]:
        """A tree through the island's switches, and on through others."""
        grid, feeder = self.problem.grid, self.problem.physics
        assert isinstance(feeder, ThreePhase)
        sections, graph, reached = feeder.sections, nx.MultiGraph(), {grid.section[root]}
        graph.add_nodes_from(reached)
        for line in sorted(area.lines & grid.switches):
            rank = 0 if line in island.lines else 1 if line in grid.normal else 2
            graph.add_edge(*grid.section_ends[line], line, weight=rank)
        spanning, tree = nx.minimum_spanning_tree(graph), []
        for parent, section in nx.bfs_edges(spanning, grid.section[root]):
            (line,) = spanning[parent][section]
            real = feeder.lines[sections.case.lines[line].id]
            end = real.to_bus if grid.section_ends[line][1] == section else real.from_bus
            if parent in reached and not feeder.unbounded(end) and sections.feeds(real, end):
                reached.add(section)
                tree.append((line, parent, section))
        return tuple(tree)


def _islands(model: Model, values: Values) -> Iterator[tuple[Area, Area, int]]:
    """Each after its area. A switch that the model does not decide joins what is live."""
    grid = model.problem.grid
    for step, parts in model.layout.items():
        live = {
            x for (x, t), term in model.live.items() if t == step and value(term, values) > 1e-6
        }
        for area in (area for area, _ in parts if not area.fed):
            closed, groups = set(area.lines & grid.solid), Groups[int]()
            for line in sorted(area.lines & grid.switches, key=lambda n: (n not in grid.normal, n)):
                ends, term = grid.section_ends[line], model.closed.get((line, step), 1.0)
                if live.issuperset(ends) and value(term, values) > 0.5 and groups.join(*ends):
                    closed.add(line)
            for island in grid.split(frozenset(closed), area.buses):
                if grid.section[min(island.buses)] in live:
                    yield area, island, step
