# Regenerates Carvalho and Ibrahim's "On the normalized power prior". The defaults are in config/config.yaml.

from snakemake.utils import min_version

min_version("9.27")


include: "workflow/rules/common.smk"


report: "workflow/report/workflow.rst"


rule all:
    default_target: True
    input:
        paper=f"{RESULTS}/report.html",
        provenance=f"{RESULTS}/provenance.json",
        studies=STUDY_REPORTS,


include: "workflow/rules/data.smk"
include: "workflow/rules/paper.smk"
include: "workflow/rules/pooled.smk"
include: "workflow/rules/outputs.smk"
include: "workflow/rules/studies.smk"
include: "workflow/rules/targets.smk"


onsuccess:
    final_message()
