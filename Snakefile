# `snakemake --cores 4` reproduces the paper. The settings are in config/, the rules in workflow/.

workflow.include("workflow/Snakefile", overwrite_default_target=True)
