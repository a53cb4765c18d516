# A conda environment with GNU Radio and all that gr-pofdma needs:
#   conda env create -f environment.yml && conda activate pofdma && ./run loopback
name: pofdma
channels:
  - conda-forge
  - nodefaults
dependencies:
  - gnuradio>=3.10,<3.11
  - matplotlib-base
  - numpy
  - pylibiio <1
  - pyzmq
  # Later builds are for Qt 6, and abort every QT GUI sink of GNU Radio 3.10.
  - qwt=6.3.0=*_0
  - scipy
  - tomli  # used by Python 3.10 alone
  - tqdm
  # To build
  - c-compiler
  - cmake>=3.22
  - cxx-compiler
  - eigen
  - fftw
  - libboost-devel
  - make
  - ninja
  - pkg-config
  - pybind11
  - volk
  # To install with pip
  - git
  - pip
