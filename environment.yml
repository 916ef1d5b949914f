# conda env create --file environment.yml
# It names no package of its own, so it cannot drift from pyproject.toml and its lock.
name: pursuitlab
channels:
  - conda-forge
dependencies:
  - python>=3.11
  - pip
  - pip:
      - --requirement requirements.lock
      - --editable .
