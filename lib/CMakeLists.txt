# SPDX-License-Identifier: GPL-3.0-or-later
# The kernels, which need nothing from GNU Radio: one static library for each folder.
find_package(PkgConfig)
if(NOT PKG_CONFIG_FOUND)
    refuse("pkg-config is missing")
endif()
pkg_check_modules(FFTW IMPORTED_TARGET GLOBAL fftw3f>=3.3.8)
find_library(FFTW_THREADS fftw3f_threads HINTS ${FFTW_LIBRARY_DIRS})
if(NOT FFTW_FOUND OR NOT FFTW_THREADS)
    refuse("FFTW 3.3.8 or later, in single precision and with threads, is missing")
endif()
# Eigen 5 does not answer a request for "3.3 or later".
find_package(Eigen3 NO_MODULE)
if(NOT Eigen3_FOUND OR Eigen3_VERSION VERSION_LESS 3.3)
    refuse("Eigen 3.3 or later is missing")
endif()

function(add_kernels folder)
    file(GLOB_RECURSE sources CONFIGURE_DEPENDS ${folder}/*.cc)
    add_library(pofdma-${folder} STATIC ${sources})
    target_link_libraries(pofdma-${folder} PUBLIC ${ARGN} PRIVATE Eigen3::Eigen)
    target_compile_options(pofdma-${folder} PRIVATE
        -fno-math-errno -fno-trapping-math -ffp-contract=fast
        # Wide vectors cross no function boundary once a kernel is inlined.
        -Wno-psabi
        # Only GCC knows `ivdep`, which is no more than a hint.
        $<$<CXX_COMPILER_ID:Clang,AppleClang>:-Wno-unknown-pragmas>
        # Clang flattens one level only, and what it leaves out is compiled for the baseline.
        "$<$<CXX_COMPILER_ID:Clang,AppleClang>:SHELL:-mllvm -inline-threshold=2000>"
        $<$<CXX_COMPILER_ID:GNU>:-fcx-limited-range>)
endfunction()

find_package(Threads REQUIRED)
add_kernels(dsp PkgConfig::FFTW ${FFTW_THREADS} Threads::Threads)
add_kernels(mac pofdma-dsp)
# Only this one knows a simulation's truth, and neither of the others can link it.
add_kernels(sim pofdma-mac)

# <pofdma/...> reaches the public value types.
target_include_directories(pofdma-dsp PUBLIC . ../include/gnuradio)
