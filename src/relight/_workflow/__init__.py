"""What the Snakemake rules call: the configuration, and the task behind each rule."""
