# Regenerates Carvalho and Ibrahim's "On the normalized power prior". The defaults are in config/config.yaml.

from snakemake.utils import min_version

min_version("9.27")


include: "workflow/rules/common.smk"
include: "workflow/rules/software.smk"
include: "workflow/rules/design_paths.smk"
include: "workflow/rules/demands.smk"
include: "workflow/rules/events.smk"


report: "workflow/report/workflow.rst"


rule all:
    default_target: True
    input:
        **scope_demands(""),
        studies=study_demands,


include: "workflow/rules/data.smk"
include: "workflow/rules/paper.smk"
include: "workflow/rules/pooled.smk"
include: "workflow/rules/outputs.smk"
include: "workflow/rules/studies.smk"
include: "workflow/rules/designs.smk"
include: "workflow/rules/targets.smk"


onstart:
    before_the_jobs()


onsuccess:
    conclude(final_message())


onerror:
    conclude(f"The run is not complete. Finished work is kept for the next one. Snakemake's log is {log[0]}.")
