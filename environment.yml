# conda env create -f environment.yml. The versions are pinned once, in constraints.txt.
name: teso
channels:
  - conda-forge
dependencies:
  - python=3.11
  - pip
  - pip:
      - -c constraints.txt
      - -e .[book,lab]
