# The paper's method: grid, fits at fixed a0, GAM, and joint posteriors.
#
# A grid that fits into one batch is one job, `whole_grid`, since starting R takes as long as ten small fits. A larger
# one is spread over `grid`, `fit_batch` and `smooth`. Both ways give the same numbers.


rule whole_grid:
    input:
        problem=LAYOUT.problem("{scenario}"),
        compiled=compiled,
    output:
        smooth=LAYOUT.smooth("{scenario}", "{grid}"),
    log:
        f"{LOGS}/whole_grid/{{scenario}}.{{grid}}.log",
    benchmark:
        f"{TIMES}/whole_grid/{{scenario}}.{{grid}}.tsv"
    wildcard_constraints:
        scenario=names_where(in_one_batch),
    priority: longest_first
    conda:
        ENVIRONMENT
    resources:
        mem_mb=growing(1500),
        runtime=growing(20),
    params:
        stan=STAN,
        effort=setting("effort"),
        grid=grid_settings,
        code=code("whole_grid"),
    script:
        "../../scripts/whole_grid.py"


checkpoint grid:
    """Fits the values that the bisection needs, and lists the rest."""
    input:
        problem=LAYOUT.problem("{scenario}"),
        compiled=compiled,
    output:
        grid=LAYOUT.work("{scenario}", "grid_{grid}.npz"),
    log:
        f"{LOGS}/grid/{{scenario}}.{{grid}}.log",
    benchmark:
        f"{TIMES}/grid/{{scenario}}.{{grid}}.tsv"
    priority: longest_first
    conda:
        ENVIRONMENT
    resources:
        mem_mb=growing(1500),
        runtime=growing(10),
    params:
        stan=STAN,
        effort=setting("effort"),
        grid=grid_settings,
        code=code("grid"),
    script:
        "../../scripts/grid.py"


rule fit_batch:
    """The power prior, or the posterior, at a batch of values of a0."""
    input:
        problem=LAYOUT.problem("{scenario}"),
        compiled=compiled,
        grid=grid_values,
    output:
        batch=LAYOUT.work("{scenario}", "{kind}_{grid}/{batch}_of_size_{size}.npz"),
    log:
        f"{LOGS}/fit_batch/{{scenario}}.{{kind}}.{{grid}}.{{batch}}.{{size}}.log",
    benchmark:
        f"{TIMES}/fit_batch/{{scenario}}.{{kind}}.{{grid}}.{{batch}}.{{size}}.tsv"
    wildcard_constraints:
        kind="priors|posteriors",
        size=r"\d+",
    priority: longest_first
    conda:
        ENVIRONMENT
    resources:
        mem_mb=growing(1500),
        runtime=growing(20),
    params:
        stan=STAN,
        effort=setting("effort"),
        code=code("fit_batch"),
    script:
        "../../scripts/fit_batch.py"


rule smooth:
    input:
        grid=LAYOUT.work("{scenario}", "grid_{grid}.npz"),
        batches=lambda wildcards: batch_files(wildcards.scenario, wildcards.grid, "priors"),
    output:
        smooth=LAYOUT.smooth("{scenario}", "{grid}"),
    log:
        f"{LOGS}/smooth/{{scenario}}.{{grid}}.log",
    benchmark:
        f"{TIMES}/smooth/{{scenario}}.{{grid}}.tsv"
    wildcard_constraints:
        scenario=names_where(lambda scenario: not in_one_batch(scenario)),
    priority: longest_first
    localrule: True
    conda:
        ENVIRONMENT
    resources:
        mem_mb=growing(1000),
        runtime=growing(5),
    params:
        seed=lambda wildcards: SCENARIOS[wildcards.scenario].effort["seed"],
        code=code("smooth"),
    script:
        "../../scripts/smooth.py"


rule sensitivity:
    input:
        batches=lambda wildcards: batch_files(wildcards.scenario, MAIN, "posteriors"),
    output:
        sensitivity=LAYOUT.record("{scenario}", "sensitivity"),
    log:
        f"{LOGS}/sensitivity/{{scenario}}.log",
    benchmark:
        f"{TIMES}/sensitivity/{{scenario}}.tsv"
    localrule: True
    conda:
        ENVIRONMENT
    resources:
        mem_mb=growing(500),
        runtime=growing(5),
    params:
        code=code("sensitivity"),
    script:
        "../../scripts/sensitivity.py"


rule joint:
    input:
        problem=LAYOUT.problem("{scenario}"),
        compiled=compiled,
        smooth=lambda wildcards: [LAYOUT.smooth(wildcards.scenario)] if wildcards.method.startswith("gam") else [],
    output:
        joint=LAYOUT.joint("{scenario}", "{prior}", "{method}"),
    log:
        f"{LOGS}/joint/{{scenario}}.{{prior}}.{{method}}.log",
    benchmark:
        f"{TIMES}/joint/{{scenario}}.{{prior}}.{{method}}.tsv"
    priority: longest_first
    conda:
        ENVIRONMENT
    resources:
        mem_mb=growing(1000),
        runtime=growing(10),
    params:
        stan=STAN,
        effort=setting("effort"),
        a0_prior=a0_prior,
        code=code("joint"),
    script:
        "../../scripts/joint.py"
