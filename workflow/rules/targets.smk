# Named parts of the whole.


rule quick:
    """The Bernoulli example, whole."""
    input:
        f"{RESULTS}/quick/provenance.json",


rule supplement:
    input:
        f"{RESULTS}/supplement.zip",


rule quick_supplement:
    input:
        f"{RESULTS}/quick/supplement.zip",


rule studies:
    input:
        STUDY_REPORTS,


for scenario in SCENARIOS:

    rule:
        name:
            scenario
        input:
            results=needed([scenario], EVERYTHING),
            curve=LAYOUT.curve(scenario),
