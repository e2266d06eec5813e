# Figures, tables, flat files and the report.


for output in (output for output in OUTPUTS.values() if output.name.startswith("figure")):

    rule:
        name:
            f"make_{output.name}"
        input:
            results=lambda wildcards, name=output.name: output_inputs(name),
        output:
            png=report(
                f"{RESULTS}/figures/{output.name}.png",
                caption=f"../report/{output.name}.rst",
                category="Figures",
                labels={"name": output.title},
            ),
            pdf=f"{RESULTS}/figures/{output.name}.pdf",
        log:
            f"{LOGS}/outputs/{output.name}.log",
        benchmark:
            f"{TIMES}/outputs/{output.name}.tsv"
        localrule: True
        conda:
            ENVIRONMENT
        resources:
            mem_mb=growing(1000),
            runtime=growing(5),
        params:
            root=lambda wildcards: RESULTS,
            name=output.name,
            scenarios=lambda wildcards, name=output.name: described(scenarios_of(name)),
            code=code("figure", output.module),
        script:
            "../../scripts/figure.py"


for output in (output for output in OUTPUTS.values() if output.name.startswith("table")):

    rule:
        name:
            f"make_{output.name}"
        input:
            results=lambda wildcards, name=output.name: output_inputs(name),
        output:
            csv=report(
                f"{RESULTS}/tables/{output.name}.csv",
                caption=f"../report/{output.name}.rst",
                category="Tables",
                labels={"name": output.title},
            ),
            tex=f"{RESULTS}/tables/{output.name}.tex",
        log:
            f"{LOGS}/outputs/{output.name}.log",
        benchmark:
            f"{TIMES}/outputs/{output.name}.tsv"
        localrule: True
        conda:
            ENVIRONMENT
        resources:
            mem_mb=growing(1000),
            runtime=growing(5),
        params:
            root=lambda wildcards: RESULTS,
            name=output.name,
            scenarios=lambda wildcards, name=output.name: described(scenarios_of(name)),
            code=code("table", output.module),
            caption=output.caption,
        script:
            "../../scripts/table.py"


rule curve:
    input:
        results=lambda wildcards: needed([wildcards.scenario], ("smooth", "pooled", "closed_form")),
    output:
        curve=LAYOUT.curve("{scenario}"),
    log:
        f"{LOGS}/curve/{{scenario}}.log",
    benchmark:
        f"{TIMES}/curve/{{scenario}}.tsv"
    localrule: True
    conda:
        ENVIRONMENT
    resources:
        mem_mb=growing(500),
        runtime=growing(5),
    params:
        root=lambda wildcards: RESULTS,
        scenarios=lambda wildcards: described([wildcards.scenario]),
        code=code("curve"),
    script:
        "../../scripts/curve.py"


rule report_page:
    """Of the whole paper, or under quick/ of the Bernoulli example alone."""
    input:
        results=lambda wildcards: needed(scope_scenarios(wildcards.scope), scope_kinds(wildcards.scope)),
        files=lambda wildcards: scope_files(wildcards.scope),
        curves=lambda wildcards: [LAYOUT.curve(name) for name in scope_scenarios(wildcards.scope)],
    output:
        page=report(f"{RESULTS}/{{scope}}report.html", caption="../report/report.rst", category="Report"),
        estimates=f"{RESULTS}/{{scope}}estimates.csv",
        statistics=f"{RESULTS}/{{scope}}statistics.csv",
        comparison=f"{RESULTS}/{{scope}}comparison.csv",
        diagnostics=f"{RESULTS}/{{scope}}diagnostics.csv",
        status=f"{RESULTS}/{{scope}}status.txt",
    log:
        f"{LOGS}/{{scope}}report.log",
    benchmark:
        f"{TIMES}/{{scope}}report.tsv"
    localrule: True
    conda:
        ENVIRONMENT
    resources:
        mem_mb=growing(1000),
        runtime=growing(5),
    params:
        root=lambda wildcards: RESULTS,
        scenarios=lambda wildcards: described(scope_scenarios(wildcards.scope)),
        made=lambda wildcards: scope_outputs(wildcards.scope),
        wanted=lambda wildcards: list(scope_names(wildcards.scope)),
        missing=lambda wildcards: missing_note(wildcards.scope),
        stan=STAN,
        comparison=[checksum(ROOT / "config" / name) for name in ("published.csv", "errata.yaml")],
        pages=PAGES,
        code=code("report"),
    script:
        "../../scripts/report.py"


rule provenance:
    input:
        page=f"{RESULTS}/{{scope}}report.html",
    output:
        provenance=f"{RESULTS}/{{scope}}provenance.json",
        config=f"{RESULTS}/{{scope}}config.yaml",
    log:
        f"{LOGS}/{{scope}}provenance.log",
    benchmark:
        f"{TIMES}/{{scope}}provenance.tsv"
    localrule: True
    conda:
        ENVIRONMENT
    resources:
        mem_mb=growing(500),
        runtime=growing(5),
    params:
        config=SETTINGS,
        scenarios=lambda wildcards: described(scope_scenarios(wildcards.scope)),
        data=lambda wildcards: {name: scenario_data(name) for name in scope_scenarios(wildcards.scope)},
        stan=STAN,
        code=code_digest(),
    script:
        "../../scripts/provenance.py"


rule archive:
    input:
        page=f"{RESULTS}/{{scope}}report.html",
        provenance=f"{RESULTS}/{{scope}}provenance.json",
    output:
        archive=f"{RESULTS}/{{scope}}supplement.zip",
        pdf=f"{RESULTS}/{{scope}}supplement.pdf",
    log:
        f"{LOGS}/{{scope}}archive.log",
    benchmark:
        f"{TIMES}/{{scope}}archive.tsv"
    localrule: True
    conda:
        ENVIRONMENT
    resources:
        mem_mb=growing(1000),
        runtime=growing(5),
    params:
        root=lambda wildcards: RESULTS,
        scenarios=lambda wildcards: described(scope_scenarios(wildcards.scope)),
        made=lambda wildcards: scope_outputs(wildcards.scope),
        code=code("archive"),
    script:
        "../../scripts/archive.py"
