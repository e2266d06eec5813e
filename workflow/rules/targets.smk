# Named parts of the whole.


rule quick:
    """The Bernoulli example, whole."""
    input:
        **scope_demands("quick/"),


rule supplement:
    input:
        **scope_demands("", "supplement.zip"),


rule quick_supplement:
    input:
        **scope_demands("quick/", "supplement.zip"),


rule studies:
    input:
        listed_studies,


for scenario in SCENARIOS:

    rule:
        name:
            scenario
        input:
            **scenario_demands(scenario),


for name in OUTPUTS:

    rule:
        name:
            name
        input:
            **output_demands(name),
