# From the root of a clone: conda env create -f environment.yml
name: paperlib
channels:
  - conda-forge
dependencies:
  - python>=3.11
  - pip
  - jupyterlab
  - pip:
      - --editable .[test]
