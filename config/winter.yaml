# The paper's storm at -15 °C, beside the summer of config.yaml. The samples are simulated.
#
#     snakemake --cores 4 --configfile config/winter.yaml

scenarios:
  winter:
    extends: base
    cold_load: data/raw/cold_load_simulated_winter.csv
    temperature_c: -15
