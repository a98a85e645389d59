# Snakemake applies these options to every run in this folder.
cores: all  # unless --cores says otherwise
rerun-incomplete: true  # an interrupted run resumes
scheduler: greedy  # the default starts a solver of its own to order the jobs
