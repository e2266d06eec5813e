"""All that starts, tunes or serves Snakemake."""
