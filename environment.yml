# Written by `make pins`. After creating the environment: pip install --no-deps -e .
name: noisewise
channels: [conda-forge]
dependencies:
  - python=3.11
  - pip
  - pip:
      - jinja2==3.1.6
      - jsonschema==4.26.0
      - matplotlib==3.11.2
      - numba==0.68.1
      - numpy==2.4.6
      - openpyxl==3.1.5
      - pandas==3.1.2
      - pillow==13.0.0
      - platformdirs==4.16.0
      - pyarrow==26.0.1
      - pyshp==3.2.0
      - pyyaml==6.0.5
      - requests==2.34.2
      - scipy==1.17.1
      - snakemake[reports]==9.27.2
      - tqdm==4.70.2
