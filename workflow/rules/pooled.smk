# The pooled method, and the closed forms against which both methods are measured.


rule pooled:
    input:
        problem=LAYOUT.problem("{scenario}"),
        compiled=compiled,
    output:
        pooled=LAYOUT.record("{scenario}", "pooled"),
    log:
        f"{LOGS}/pooled/{{scenario}}.log",
    benchmark:
        f"{TIMES}/pooled/{{scenario}}.tsv"
    conda:
        ENVIRONMENT
    resources:
        mem_mb=growing(1500),
        runtime=growing(10),
    params:
        stan=STAN,
        seed=lambda wildcards: SCENARIOS[wildcards.scenario].effort["seed"],
        pooled=SETTINGS["pooled"],
        a0_priors=setting("a0_priors"),
        end=grid_end,
        code=code("pooled"),
    script:
        "../../scripts/pooled.py"


rule closed_form:
    input:
        problem=LAYOUT.problem("{scenario}"),
    output:
        closed_form=LAYOUT.record("{scenario}", "closed_form"),
    log:
        f"{LOGS}/closed_form/{{scenario}}.log",
    benchmark:
        f"{TIMES}/closed_form/{{scenario}}.tsv"
    localrule: True
    conda:
        ENVIRONMENT
    resources:
        mem_mb=growing(1000),
        runtime=growing(5),
    params:
        a0_priors=setting("a0_priors"),
        end=grid_end,
        code=code("closed_form"),
    script:
        "../../scripts/closed_form.py"
