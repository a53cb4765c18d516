# SPDX-License-Identifier: GPL-3.0-or-later
find_package(PkgConfig REQUIRED)
pkg_check_modules(FFTW REQUIRED IMPORTED_TARGET fftw3f>=3.3.9)
find_library(FFTW_THREADS fftw3f_threads HINTS ${FFTW_LIBRARY_DIRS} REQUIRED)
find_package(Eigen3 3.3 REQUIRED NO_MODULE)

file(GLOB_RECURSE sources CONFIGURE_DEPENDS *.cc)
add_library(pofdma-dsp OBJECT ${sources})
# <pofdma/...> reaches the public value types, which need nothing from GNU Radio.
target_include_directories(pofdma-dsp PUBLIC ${PROJECT_SOURCE_DIR}/lib
                                             ${PROJECT_SOURCE_DIR}/include/gnuradio)
target_link_libraries(pofdma-dsp PUBLIC PkgConfig::FFTW ${FFTW_THREADS} Volk::volk
                                 PRIVATE Eigen3::Eigen)
target_compile_options(pofdma-dsp PRIVATE
    -fno-math-errno -fno-trapping-math -fno-semantic-interposition -ffp-contract=fast
    # Wide vectors cross no function boundary once a kernel is inlined.
    -Wno-psabi
    $<$<CXX_COMPILER_ID:GNU>:-fcx-limited-range>)
