# For conda users: create and activate this environment, then `pip install .` in a checkout.
name: relight
channels:
  - conda-forge
dependencies:
  - python>=3.11
  - pip
  - pip:
      - cycler>=0.12
      - highspy>=1.15
      - jinja2>=3.1
      - matplotlib>=3.9
      - networkx>=3.3
      - numba>=0.62
      - numpy>=2.0
      - pandas>=2.2
      - pulp>=3.3.2,<3.4
      - pydantic>=2.9
      - python-calamine>=0.12
      - pyyaml>=6.0
      - scikit-learn>=1.5
      - scipy>=1.13
      - snakemake>=9.27
      - threadpoolctl>=3.5
      - tzdata
