# snakemake --workflow-profile profiles/slurm storms
# Needs the extra `slurm`. Each rule declares its own threads, memory and run time.
executor: slurm
jobs: 100  # in the queue at once
cores: 1024  # the login node's size must not cap a job's threads
keep-going: true
rerun-incomplete: true
scheduler: greedy
latency-wait: 60  # seconds for an output to show on a shared file system
# default-resources:
#   slurm_partition: my_partition
#   slurm_account: my_account
