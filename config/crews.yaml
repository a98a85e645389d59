# The paper's storm with its repairs planned too. The hours of work, the crews and the distances are
# simulated. docs/crews.md explains the tables.
#
#     snakemake crews --cores 2 --configfile config/crews.yaml

scenarios:
  crews:
    extends: base
    power_flow: ac
    start_time: 2026-01-31T06:00
    steps: 24
    damage: []
    damage_table: data/raw/storm_simulated/damage.csv
    crew_table: data/raw/storm_simulated/crews.csv
    coordinates: km
    crew_speed_kmh: 20
    load_weights: {14: 5}  # say, a care home
    work_spread: 0.3
    gap: 0.03
    time_limit: 120
