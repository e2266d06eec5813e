usage:
  mandatory-flags:
    desc: "Install the powerprior package, with its extra `paper`, beside Snakemake. No flags are needed."
  software-stack-deployment:
    conda: false
    apptainer: false
    apptainer+conda: false
  report: true
