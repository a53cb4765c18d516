# Builds a conda package of this checkout:
#   rattler-build build --recipe packaging/conda/recipe.yaml --channel conda-forge
package:
  name: gnuradio-pofdma
  version: 0.3.0

source:
  path: ../..

build:
  number: 0
  skip: win
  script:
    - cmake ${CMAKE_ARGS} -S . -B conda-build -G Ninja -DCMAKE_INSTALL_PREFIX="$PREFIX"
      -DCMAKE_INSTALL_LIBDIR=lib -DCMAKE_PREFIX_PATH="$PREFIX" -DPOFDMA_PYTHON="$PYTHON"
    - cmake --build conda-build --parallel "$CPU_COUNT"
    - cmake --install conda-build

requirements:
  build:
    - ${{ compiler('c') }}
    - ${{ compiler('cxx') }}
    - cmake >=3.22
    - ninja
    - pkg-config
  host:
    - eigen
    - fftw
    - fmt
    - gmp
    - gnuradio-core >=3.10,<3.11
    - libboost-devel
    - numpy
    - pybind11
    - pybind11-abi
    - python >=3.10
    - spdlog
    - volk
  run:
    - ${{ pin_compatible('gnuradio-core', upper_bound='x.x.x') }}
    - matplotlib-base
    - numpy
    - pylibiio <1
    - python
    - pyzmq
    - scipy
    - tomli  # used by Python 3.10 alone
    - tqdm

tests:
  - python:
      imports:
        - gnuradio.pofdma
      pip_check: false
  - script:
      - pofdma loopback

about:
  summary: Periodic OFDMA multi-user uplink for GNU Radio
  license: GPL-3.0-or-later
  license_file: LICENSE
