"""Which sections are live, and that nothing runs in the others: rule 3."""

from relight._graphs import dominators
from relight._optimize.grid import Area
from relight._optimize.model.state import Detail, Model
from relight._optimize.solvers.program import Term, is_number, total


def grid_formers(model: Model) -> None:
    """List, by bus and step, the sources that could set an island's voltage."""
    problem = model.problem
    for generator, bus in zip(problem.case.generators, problem.generator_bus, strict=True):
        if generator.grid_forming:
            for step in problem.steps:
                model.formers[bus, step].append(1.0)
    for (unit, step), sites in model.at.items():
        if problem.case.storage[unit].grid_forming:
            for site, parked in sites.items():
                model.formers[site, step].append(parked)


def live_sections(model: Model, step: int) -> None:
    """on[load] ≤ live[its section], with equality for a load that has no switch."""
    problem, program, section = model.problem, model.program, model.problem.grid.section
    tied: dict[int, Term] = {section[bus]: 1.0 for bus in problem.grid.substations}
    tied |= dict.fromkeys(problem.sections_in_service, 1.0)
    for block, loads in problem.block_loads.items():
        for load in loads:
            program.about(problem.case.loads[load].id, step)
            on = model.on[load, step]
            program.equal(tied.setdefault(block, on), on, "on_with_section")
    for dead in problem.grid.dead_sections(step):
        model.about_bus(dead, step)
        program.equal(tied.get(dead, 0.0), 0.0, "dead_section")
        model.live[dead, step] = 0.0
    for area, detail in model.layout[step]:
        sections = sorted({section[bus] for bus in area.buses})
        if len(sections) == 1 and (sections[0], step) in model.live:
            continue
        if detail in ("network", "sections"):
            sourced = float(area.fed or any((bus, step) in model.formers for bus in area.buses))
            for item in sections:
                model.about_bus(item, step)
                live = tied[item] if item in tied else program.variable(0, sourced, "live")
                model.live[item, step] = live
        else:
            _live_behind_blocks(model, area, detail, step, sections, tied)
    settled = [load for load in problem.interrupted if is_number(model.on[load, step], 1)]
    for load in settled + [group[0] for group in model.groups]:
        live = model.live[section[problem.load_bus[load]], step]
        if not is_number(live, 1) and live is not model.on[load, step]:
            program.about(problem.case.loads[load].id, step)
            program.at_most(model.on[load, step], live, "served_if_live")


def _live_behind_blocks(
    model: Model, area: Area, detail: Detail, step: int, sections: list[int], tied: dict[int, Term]
) -> None:
    """Without switch variables: a section can be live if every section on its way is.

    Only a section tied to a load without a switch has a reason to stay dark. A tree grows from
    one root, so that its live part is connected; a plate from every source, to stay a relaxation.
    """
    grid = model.problem.grid
    buses = sorted(area.buses & model.problem.source_buses)
    formers = {bus: model.formers[bus, step] for bus in buses if (bus, step) in model.formers}
    roots = sorted(grid.feeding(area.lines))
    roots += sorted(formers, key=lambda bus: (not any(map(is_number, formers[bus])), bus))
    blocks = {item for item in sections if not is_number(tied.get(item, 1.0), 1)}
    behind: dict[int, int] = {}
    if blocks and roots:
        edges = [grid.section_ends[line] for line in sorted(area.lines & grid.switches)]
        starts = [grid.section[bus] for bus in (roots[:1] if detail == "tree" else roots)]
        for item, keeper in dominators(edges, starts).items():
            if keeper in blocks or keeper in behind:
                behind[item] = keeper if keeper in blocks else behind[keeper]
        if detail == "tree":
            open_ways = set(starts) | set(sections) - blocks - set(behind)
            formers = {
                bus: terms for bus, terms in formers.items() if grid.section[bus] in open_ways
            }
    present = [term for terms in formers.values() for term in terms]
    sourced = 1.0 if area.fed or any(map(is_number, present)) else total(present)
    if is_number(sourced, 1) and not blocks:
        model.live |= dict.fromkeys(((item, step) for item in sections), 1.0)
        return
    for item in sections:
        limit = tied[behind[item]] if item in behind else sourced
        if item in tied:
            model.program.at_most(tied[item], limit)
        model.live[item, step] = tied.get(item, limit)
