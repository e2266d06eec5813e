# CmdStan, a compiler and R from conda-forge. Install powerprior into it with `pip install .[paper]`.
name: powerprior
channels:
  - conda-forge
  - nodefaults
dependencies:
  - python=3.11
  - pip
  - cmdstan>=2.37
  - cxx-compiler
  - make
  - r-base>=4.3
  - r-bridgesampling
  - r-mgcv
