name: bregman-kaczmarz
channels: [conda-forge, bioconda]
dependencies:
  - python>=3.11
  - numpy>=2.0
  - scipy>=1.15
  - numba>=0.63,<0.69
  - llvmlite>=0.46
  - qdldl-python>=0.1.7.post4
  - pandas>=2.2.2
  - matplotlib>=3.9
  - tqdm>=4.66
  - snakemake>=9.27
  - pooch>=1.8
  - requests>=2.32
  - h5py>=3.11
  - pip
  - pip:
      - -e .
