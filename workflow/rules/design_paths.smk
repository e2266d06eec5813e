# The files of listed designs, for the rules in designs.smk.

import re

from powerprior.planning import files as design_files

DESIGN_NAMES = "|".join(map(re.escape, DESIGNS)) or "(?!)"
SETTLED = LAYOUT.work("designs", "{study}/settled.npz")
SHARE = LAYOUT.work("designs", "{study}/pieces_{first}_to_{stop}.npz")


def design_outputs(name):
    return [f"{RESULTS}/studies/{name}/{file}" for file in design_files.NAMES]


def design_shares(name):
    """Known once the design is settled, since solving may add a size."""
    settled = checkpoints.design_settled.get(study=name).output.settled
    with plain_errors():
        shares = design_files.shares(Path(settled), SETTINGS["design_batch"])
    return [SHARE.format(study=name, first=share.start, stop=share.stop) for share in shares]


def design_checksums(wildcards):
    """Later jobs read the study's files again, and a change in them may leave the settled design byte for byte."""
    with plain_errors():
        return [checksum(Path(path)) for path in study_sources(wildcards.study)]


def design_demands(wildcards):
    """The files on the way are asked for too; see demands.smk."""
    return [
        path for name in DESIGNS for path in (*design_outputs(name), SETTLED.format(study=name), *design_shares(name))
    ]
