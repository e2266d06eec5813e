# What the paper's jobs run in under `--sdm conda`, and where `./run` gets R if it may not use apt.
# Snakemake lends each job itself and powerprior, so neither is listed. The pins under `pip` are those of
# requirements-core.txt.
name: powerprior
# `nodefaults` is left out, since conda 26.7 takes it for a channel and tries to read it.
channels:
  - conda-forge
variables:
  # Another R's home, or packages in ~/.local, would take the place of those pinned here.
  R_HOME: ""
  PYTHONNOUSERSITE: "1"
dependencies:
  - python=3.11.17
  - cmdstan=2.39.0
  - r-base=4.5.3
  - r-bridgesampling=1.2_1
  - r-brobdingnag=1.2_9
  - r-coda=0.19_4.1
  - r-matrix=1.7_6
  - r-mgcv=1.9_4
  - r-mvtnorm=1.4_2
  - rpy2=3.6.8
  - pip
  - pip:
      - annotated-types==0.8.0
      - attrs==26.1.0
      - bridgestan==2.9.0
      - charset-normalizer==3.5.3
      - cmdstanpy==2.0.0
      - contourpy==1.3.3
      - cycler==0.12.1
      - dllist==2.0.0
      - et-xmlfile==2.0.0
      - filelock==4.7.0
      - fonttools==4.69.1
      - h5netcdf==1.9.0
      - h5py==3.16.0
      - jinja2==3.1.6
      - jsonschema==4.26.0
      - jsonschema-specifications==2025.9.1
      - kiwisolver==1.5.1
      - lxml==6.2.1
      - markupsafe==3.0.4
      - matplotlib==3.11.2
      - narwhals==2.31.0
      - numpy==2.4.6
      - openpyxl==3.1.5
      - packaging==25.0
      - pandas==3.1.2
      - pillow==13.0.0
      - psutil==7.2.2
      - pyarrow==26.0.1
      - pydantic==2.14.4
      - pydantic-core==2.50.5
      - pyparsing==3.3.4
      - pyreadstat==1.3.8
      - python-dateutil==4.0.0
      - python-docx==1.2.0
      - pyyaml==6.0.5
      - referencing==0.37.0
      - rpds-py==2026.9.1
      - scipy==1.17.1
      - stanio==0.5.1
      - stanli==0.24.0
      - threadpoolctl==3.8.0
      - tqdm==4.70.2
      - typing-extensions==4.16.0
      - typing-inspection==0.4.5
      - tzdata==2026.6
