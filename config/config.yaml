# Every key is explained in config/README.md.

survey: data/raw/ice_2015.csv
cold_load: data/raw/cold_load_simulated.csv

# Each customer class takes the first of its names that the survey has.
survey_classes:
  small_ci: [small_ci, Commercial, non_residential]
  large_ci: [large_ci, Industrial, non_residential]

solver: highs
gap: 0.01  # each scenario runs until its plan is proven this close to the best
time_limit: 600  # seconds; only a guard
threads: 2  # for each solve; the same number gives the same plans

scenarios:
  # The paper's test: seven damaged lines, two generators and three mobile batteries.
  base:
    feeder: data/raw/ieee33
    steps: 18
    step_hours: 0.5
    outage_hours: 0.5
    power_flow: linear
    min_cost_rate: 0.001
    round_up_from: 0.5
    prices: {travel_step: 10, generated_kwh: 0.02, switch_operation: 10}
    class_from_kw: {large_ci: 200, small_ci: 120, residential: 0}
    damage:
      - {line: 20-21, repaired_after_step: 7}
      - {line: 8-9, repaired_after_step: 7}
      - {line: 13-14, repaired_after_step: 7}
      - {line: 3-23, repaired_after_step: 11}
      - {line: 4-5, repaired_after_step: 11}
      - {line: 7-8, repaired_after_step: 11}
      - {line: 30-31, repaired_after_step: 11}
    generators:
      - {id: G1, bus: 11, p_max_kw: 800, q_max_kvar: 600, s_max_kva: 1000}
      - {id: G2, bus: 24, p_max_kw: 800, q_max_kvar: 600, s_max_kva: 1000}
    storage_defaults:
      p_max_kw: 500
      charge_max_kw: 500
      q_max_kvar: 400
      s_max_kva: 600
      energy_kwh: 1000
      soc_start: 0.9
      soc_min: 0.1
      soc_max: 0.9
      charge_efficiency: 0.95
      discharge_efficiency: 0.95
    storage:
      - {id: M1, start: 3}
      - {id: M2, start: 3}
      - {id: M3, start: 3}
    travel:
      - {from: 3, to: 8, steps: 1}
      - {from: 8, to: 29, steps: 1}
      - {from: 3, to: 29, steps: 2}
    paper_cost: 91526

  no_mobility:
    extends: base
    storage:
      - {id: M1, start: 8, mobile: false}
      - {id: M2, start: 29, mobile: false}
      - {id: M3, start: 29, mobile: false}
    paper_cost: 134760
    # The paper does not say which island gets which of its fixed batteries, so all ways are solved.
    sweep:
      storage:
        at 8, 8, 8:
          - {id: M1, start: 8, mobile: false}
          - {id: M2, start: 8, mobile: false}
          - {id: M3, start: 8, mobile: false}
        at 8, 8, 29:
          - {id: M1, start: 8, mobile: false}
          - {id: M2, start: 8, mobile: false}
          - {id: M3, start: 29, mobile: false}
        at 8, 29, 29:
          - {id: M1, start: 8, mobile: false}
          - {id: M2, start: 29, mobile: false}
          - {id: M3, start: 29, mobile: false}
        at 29, 29, 29:
          - {id: M1, start: 29, mobile: false}
          - {id: M2, start: 29, mobile: false}
          - {id: M3, start: 29, mobile: false}

  no_mess:
    extends: base
    storage: []
    paper_cost: 271340

  long_outage:
    extends: base
    outage_hours: 5.5

  base_ac:
    extends: base
    power_flow: ac
