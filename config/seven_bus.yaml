# A storm small enough for the paper's equations (1) to (22) and an open solver. Both scenarios
# have the same optimum, which docs/paper.md gives.
#
#     snakemake results/seven_bus/plan.json results/seven_bus_paper/plan.json \
#         --cores 2 --configfile config/seven_bus.yaml

scenarios:
  seven_bus:
    extends: base
    feeder: data/raw/seven_bus
    steps: 6
    gap: 0
    damage:
      - {line: 3-4, repaired_after_step: 4}
    generators:
      - {id: G, bus: 5, p_max_kw: 250, q_max_kvar: 200, s_max_kva: 300}
    storage:
      - {id: M1, start: 3, energy_kwh: 200}
    travel:
      - {from: 3, to: 6, steps: 1}

  seven_bus_paper:
    extends: seven_bus
    formulation: paper
    solver: cbc
