# What a named target asks for: its results, and every file on the way to them.
#
# Snakemake deletes a job's output before it reruns the job, and does not miss an intermediate file that nothing
# asks for. So after a change, and then a failure or a kill, it would call the old results up to date.


def demands(names, kinds, results):
    """`names` and `results` give the scenarios and the final files. They are called only if the target is wanted."""

    def fits():
        return [(name, *each) for name in names() for each in SCENARIOS[name].fits_behind(kinds)]

    return {
        "results": lambda wildcards: results(),
        "data": lambda wildcards: [path for name in names() for path in scenario_data(name)],
        "records": lambda wildcards: needed(names(), kinds),
        "smooths": lambda wildcards: [LAYOUT.smooth(name, grid) for name, grid, kind in fits() if kind == "priors"],
        "batches": lambda wildcards: [path for each in fits() for path in batch_files(*each)],
    }


def scenario_demands(name):
    return demands(lambda: [name], EVERYTHING, lambda: [LAYOUT.curve(name)])


def output_demands(name):
    return demands(lambda: scenarios_of(name), OUTPUTS[name].needs, lambda: LAYOUT.output(name))


def scope_demands(scope, *more):
    """Of the whole paper, or with the scope `quick/` of the Bernoulli example."""

    def results():
        pages = [f"{RESULTS}/{scope}{name}" for name in (*FLAT_FILES, *more)]
        return [*pages, *scope_files(scope), *map(LAYOUT.curve, scope_scenarios(scope))]

    return demands(lambda: scope_scenarios(scope), scope_kinds(scope), results)


def study_demands(wildcards):
    analyses = [study for study in STUDIES if study not in DESIGNS]
    files = [path for study in analyses for path in (LAYOUT.saved_study(study), *LAYOUT.study_files(study))]
    return files + design_demands(wildcards)


def listed_studies(wildcards):
    if not STUDIES:
        raise SystemExit(
            "ERROR: The config lists no studies. Name them with --config 'studies=[my_study.yaml]', "
            "or under `studies` in a file that you pass with --configfile."
        )
    return study_demands(wildcards)
