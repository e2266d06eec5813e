usage:
  mandatory-flags:
    desc: >-
      Install the powerprior package beside Snakemake, with `pip install .` in a checkout. With `--sdm conda`, the jobs
      get R, rpy2, CmdStan and a compiler at the versions pinned in envs/environment.yaml. No other flags are needed.
  software-stack-deployment:
    conda: true
    apptainer: false
    apptainer+conda: false
  report: true
