# `powerprior reproduce --profile slurm`. Each rule states its own memory and time, and a retry doubles both.
executor: slurm
jobs: 50
retries: 2
latency-wait: 60
rerun-incomplete: true
# Data preparation, compilation, GAMs, figures and tables take seconds, and run on the submitting machine.
local-cores: 2
# The workflow asks sacct for the jobs' states, or squeue on a cluster without accounting.
slurm-init-seconds-before-status-checks: 5
# Short jobs share a submission, in which two run at a time.
cores: 2
groups: [joint=joint, pooled=pooled]
group-components: [joint=8, pooled=4]
# default-resources: {slurm_account: ACCOUNT, slurm_partition: PARTITION}
