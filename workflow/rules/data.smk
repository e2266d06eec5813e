# From a study to Stan data, and the compiled programs. All of it runs on the submitting machine.


rule simulate:
    output:
        historical=LAYOUT.data("{scenario}", "historical.csv"),
        current=LAYOUT.data("{scenario}", "current.csv"),
        truth=LAYOUT.data("{scenario}", "truth.json"),
    log:
        f"{LOGS}/simulate/{{scenario}}.log",
    benchmark:
        f"{TIMES}/simulate/{{scenario}}.tsv"
    wildcard_constraints:
        scenario=names_where(lambda scenario: scenario.simulate),
    priority: longest_first
    localrule: True
    conda:
        ENVIRONMENT
    resources:
        mem_mb=growing(500),
        runtime=growing(5),
    params:
        model=setting("model"),
        recipe=setting("simulate"),
        code=code("simulate"),
    script:
        "../../scripts/simulate.py"


rule melanoma_data:
    input:
        files=melanoma_files,
    output:
        historical=LAYOUT.data("{scenario}", "historical.csv"),
        current=LAYOUT.data("{scenario}", "current.csv"),
    log:
        f"{LOGS}/melanoma_data/{{scenario}}.log",
    benchmark:
        f"{TIMES}/melanoma_data/{{scenario}}.tsv"
    wildcard_constraints:
        scenario=names_where(lambda scenario: scenario.melanoma),
    localrule: True
    conda:
        ENVIRONMENT
    resources:
        mem_mb=growing(500),
        runtime=growing(5),
    params:
        coding=setting("melanoma"),
        code=code("melanoma_data"),
    script:
        "../../scripts/melanoma_data.py"


rule prepare:
    input:
        data=lambda wildcards: scenario_data(wildcards.scenario),
    output:
        problem=LAYOUT.problem("{scenario}"),
    log:
        f"{LOGS}/prepare/{{scenario}}.log",
    benchmark:
        f"{TIMES}/prepare/{{scenario}}.tsv"
    priority: longest_first
    localrule: True
    conda:
        ENVIRONMENT
    resources:
        mem_mb=growing(500),
        runtime=growing(5),
    params:
        study=setting("study"),
        intended=lambda wildcards: SETTINGS["scenarios"][wildcards.scenario].get("intended", []),
        generated=lambda wildcards: bool(setting("simulate")(wildcards) or setting("melanoma")(wildcards)),
        program=lambda wildcards: program_digest(setting("model")(wildcards)),
        code=lambda wildcards: code("prepare", models.module_of(SCENARIOS[wildcards.scenario].model)),
    script:
        "../../scripts/prepare.py"


rule compile:
    output:
        engine=LAYOUT.compiled("{model}"),
    log:
        f"{LOGS}/compile/{{model}}.log",
    benchmark:
        f"{TIMES}/compile/{{model}}.tsv"
    priority: 1000
    localrule: True
    conda:
        ENVIRONMENT
    resources:
        mem_mb=growing(4000),
        runtime=growing(20),
    params:
        stan=STAN,
        program=lambda wildcards: program_digest(wildcards.model),
    script:
        "../../scripts/compile.py"
