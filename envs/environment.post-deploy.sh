#!/usr/bin/env bash
# Snakemake runs this once in the new environment.
set -euo pipefail

# A job also sees the packages that are installed beside Snakemake, after its own. But rpy2 3.6 is a namespace package,
# and would lose to an older rpy2 there, which is built for another R.
python -c 'import pathlib, rpy2; pathlib.Path(next(iter(rpy2.__path__)), "__init__.py").touch()'

# Before every job, this would look for Java and rewrite R's configuration, while other jobs are reading it.
rm -f "$CONDA_PREFIX/etc/conda/activate.d/activate-r-base.sh"
