# From the root of a clone: conda env create -f environment.yml
name: paperlib
channels:
  - conda-forge
dependencies:
  - python>=3.11
  - pip
  - cxx-compiler  # for celer, a peer in the benchmarks, where it has no wheel
  - jupyterlab
  - pip:
      - --editable .[test]
