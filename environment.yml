# conda env create -f environment.yml
# The same packages as pyproject.toml with its extras; a test holds the two in agreement.
name: electrification-workbench
channels:
  - conda-forge
dependencies:
  - python>=3.11
  - charset-normalizer>=3.4
  - dask>=2025.1
  - distributed>=2025.1
  - geopandas>=1.1
  - highspy>=1.11
  - hypothesis>=6.130
  - ipykernel>=6.29
  - ipyleaflet>=0.20
  - ipywidgets>=8.1
  - jupyterlab>=4.4
  - linopy>=0.10
  - matplotlib>=3.10
  - mypy>=1.15
  - nbconvert>=7.16
  - nbval>=0.11
  - networkx>=3.4
  - numba>=0.62
  - numpy>=2.2
  - openpyxl>=3.1
  - pandas>=3
  - papermill>=2.6
  - power-grid-model>=1.12
  - pvlib>=0.13
  - pyarrow>=21
  - pydantic>=2.11
  - pyogrio>=0.11
  - pyproj>=3.7
  - pytest-xdist>=3.6
  - pytest>=8.3
  - pyyaml>=6
  - rasterio>=1.4
  - ruff>=0.11
  - scikit-image>=0.25
  - scipy>=1.15
  - shapely>=2.1
  - tomli-w>=1.2
  - tzdata>=2024.1
  - pip
  - pip:
      - gen-adequacy>=0.5
      - playwright>=1.50
      - -e .
