# Listed studies that have a design. One job settles it, many simulate a share of its trials, and one writes its files.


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
        study_environment
    threads: 4
    resources:
        mem_mb=growing(2000),
        runtime=growing(60),
    params:
        path=lambda wildcards: str(STUDIES[wildcards.study]),
        checksums=study_checksums,
        stan=STUDY_STAN,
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
        study_environment
    resources:
        mem_mb=growing(2000),
        runtime=growing(30),
    params:
        path=lambda wildcards: str(STUDIES[wildcards.study]),
        inputs=design_checksums,
        stan=STUDY_STAN,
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
        study_environment
    threads: 4
    resources:
        mem_mb=growing(2000),
        runtime=growing(60),
    params:
        path=lambda wildcards: str(STUDIES[wildcards.study]),
        inputs=design_checksums,
        stan=STUDY_STAN,
        code=code_digest(),
        pages=PAGES,
    script:
        "../../scripts/design_report.py"
