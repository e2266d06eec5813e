# The user's own studies, from the config's list `studies`.


rule study:
    input:
        files=study_inputs,
    output:
        page=f"{RESULTS}/studies/{{study}}/report.html",
        summary=f"{RESULTS}/studies/{{study}}/summary.csv",
        curve=f"{RESULTS}/studies/{{study}}/curve.csv",
        sensitivity=f"{RESULTS}/studies/{{study}}/sensitivity.csv",
        draws=f"{RESULTS}/studies/{{study}}/draws.nc",
        saved=f"{RESULTS}/studies/{{study}}/analysis.npz",
        provenance=f"{RESULTS}/studies/{{study}}/provenance.json",
    log:
        f"{LOGS}/study/{{study}}.log",
    benchmark:
        f"{TIMES}/study/{{study}}.tsv"
    wildcard_constraints:
        study="[^/]+",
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
