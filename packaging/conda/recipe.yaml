# In a clone: rattler-build build --recipe packaging/conda
package:
  name: multitest-cli
  version: 0.2.0

source:
  path: ../..

build:
  noarch: python
  script: python -m pip install . --no-deps --no-build-isolation
  python:
    entry_points:
      - mtcli = mtcli.cli.main:run

requirements:
  host:
    - python >=3.11
    - hatchling >=1.27
    - pip
  run:
    - python >=3.11
    - click >=8.1.3
    - cramjam >=2.9
    - jinja2 >=3.1
    - matplotlib-base >=3.9
    - numba >=0.60,<0.69
    - numpy >=2.0
    - polars >=2.2
    - pyarrow >=19.0.1
    - scipy >=1.13
    - sqlglot >=30.41
    - xopen >=2.1

tests:
  - script:
      - mtcli simulate eqtl | mtcli ihw --fold-col chrom --method block -o hits.tsv

about:
  summary: Independent Hypothesis Weighting for huge p-value files, in constant memory
  license: MIT
  license_file: LICENSE
