# The user's own studies, from the config's list `studies`.


rule study:
    input:
        files=study_inputs,
    output:
        saved=LAYOUT.saved_study("{study}"),
    log:
        f"{LOGS}/study/{{study}}.log",
    benchmark:
        f"{TIMES}/study/{{study}}.tsv"
    conda:
        study_environment
    threads: 2
    resources:
        mem_mb=growing(2000),
        runtime=growing(30),
    params:
        path=lambda wildcards: str(STUDIES[wildcards.study]),
        checksums=study_checksums,
        stan=STUDY_STAN,
        code=code_digest(),
    script:
        "../../scripts/study.py"


rule study_files:
    """Snakemake deletes a job's outputs before it starts. With a rule of their own, these outlast a fit that fails."""
    input:
        saved=LAYOUT.saved_study("{study}"),
    output:
        files=LAYOUT.study_files("{study}"),
    log:
        f"{LOGS}/study_files/{{study}}.log",
    benchmark:
        f"{TIMES}/study_files/{{study}}.tsv"
    localrule: True
    conda:
        study_environment
    resources:
        mem_mb=growing(1000),
        runtime=growing(5),
    params:
        pages=PAGES,
    script:
        "../../scripts/study_files.py"
