# The user's own studies, from the config's list `studies`.


rule study:
    input:
        files=study_inputs,
    output:
        saved=f"{RESULTS}/work/studies/{{study}}.npz",
    log:
        f"{LOGS}/study/{{study}}.log",
    benchmark:
        f"{TIMES}/study/{{study}}.tsv"
    conda:
        ENVIRONMENT
    threads: 2
    resources:
        mem_mb=growing(2000),
        runtime=growing(30),
    params:
        stan=STAN,
        code=code_digest(),
    script:
        "../../scripts/study.py"


rule study_files:
    """Snakemake deletes a job's outputs before it starts. With a rule of their own, these outlast a fit that fails."""
    input:
        saved=f"{RESULTS}/work/studies/{{study}}.npz",
    output:
        files=[f"{RESULTS}/studies/{{study}}/{name}" for name in STUDY_FILES],
    log:
        f"{LOGS}/study_files/{{study}}.log",
    benchmark:
        f"{TIMES}/study_files/{{study}}.tsv"
    localrule: True
    conda:
        ENVIRONMENT
    resources:
        mem_mb=growing(1000),
        runtime=growing(5),
    params:
        pages=[checksum(path) for path in PAGE_SOURCES],
    script:
        "../../scripts/study_files.py"
