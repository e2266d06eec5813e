# Listed studies that have a design. One job settles it, many simulate a share of its trials, and one writes its files.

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


ruleorder: design_report > study_files


checkpoint design_settled:
    """Freeze the analysis, work out its prior, and solve for what the design leaves open."""
    input:
        files=study_inputs,
    output:
        settled=SETTLED,
    log:
        f"{LOGS}/design_settled/{{study}}.log",
    benchmark:
        f"{TIMES}/design_settled/{{study}}.tsv"
    wildcard_constraints:
        study=DESIGN_NAMES,
    conda:
        ENVIRONMENT
    threads: 4
    resources:
        mem_mb=growing(2000),
        runtime=growing(60),
    params:
        path=lambda wildcards: str(STUDIES[wildcards.study]),
        checksums=study_checksums,
        stan=STAN,
        code=code_digest(),
    script:
        "../../scripts/design_settled.py"


rule design_share:
    input:
        settled=SETTLED,
    output:
        share=SHARE,
    log:
        f"{LOGS}/design_share/{{study}}/{{first}}_to_{{stop}}.log",
    benchmark:
        f"{TIMES}/design_share/{{study}}/{{first}}_to_{{stop}}.tsv"
    wildcard_constraints:
        study=DESIGN_NAMES,
        first=r"\d+",
        stop=r"\d+",
    conda:
        ENVIRONMENT
    resources:
        mem_mb=growing(2000),
        runtime=growing(30),
    params:
        path=lambda wildcards: str(STUDIES[wildcards.study]),
        inputs=design_checksums,
        stan=STAN,
        code=code_digest(),
    script:
        "../../scripts/design_share.py"


rule design_report:
    input:
        settled=SETTLED,
        shares=lambda wildcards: design_shares(wildcards.study),
    output:
        files=design_outputs("{study}"),
    log:
        f"{LOGS}/design_report/{{study}}.log",
    benchmark:
        f"{TIMES}/design_report/{{study}}.tsv"
    wildcard_constraints:
        study=DESIGN_NAMES,
    conda:
        ENVIRONMENT
    resources:
        mem_mb=growing(2000),
        runtime=growing(15),
    params:
        path=lambda wildcards: str(STUDIES[wildcards.study]),
        inputs=design_checksums,
        stan=STAN,
        code=code_digest(),
        pages=PAGES,
    script:
        "../../scripts/design_report.py"
