# SPDX-License-Identifier: GPL-3.0-or-later
cmake_minimum_required(VERSION 3.25)
project(gr-pofdma VERSION 0.1.0 LANGUAGES C CXX
        DESCRIPTION "Periodic OFDMA multi-user uplink for GNU Radio")

option(POFDMA_WERROR "Treat compiler warnings as errors" OFF)
option(POFDMA_SANITIZE "Build with AddressSanitizer and UndefinedBehaviorSanitizer" OFF)
option(POFDMA_DEVELOP "Define the benchmarks and fuzzers, and install as ./run's stage" OFF)
option(POFDMA_DEB "Let cpack make a Debian package" OFF)
if(NOT CMAKE_BUILD_TYPE)
    set(CMAKE_BUILD_TYPE Release CACHE STRING "Build type" FORCE)
endif()
if(CMAKE_CXX_COMPILER_ID STREQUAL GNU AND CMAKE_CXX_COMPILER_VERSION VERSION_LESS 12)
    message(FATAL_ERROR "GCC ${CMAKE_CXX_COMPILER_VERSION} is too old; use GCC 12 or later")
endif()

set(CMAKE_CXX_STANDARD 17)
set(CMAKE_CXX_STANDARD_REQUIRED ON)
set(CMAKE_POSITION_INDEPENDENT_CODE ON)
set(CMAKE_COMPILE_WARNING_AS_ERROR ${POFDMA_WERROR})
add_compile_options(-Wall -Wextra)
if(POFDMA_SANITIZE)
    set(sanitizers -fsanitize=address,undefined,float-cast-overflow -fno-sanitize-recover=all)
    add_compile_options(${sanitizers} -O1 -g1 -fno-omit-frame-pointer -D_GLIBCXX_ASSERTIONS)
    add_link_options(${sanitizers})
    # The instrumentation itself makes GCC warn of things that are not there.
    set(CMAKE_COMPILE_WARNING_AS_ERROR OFF)
endif()

find_package(Gnuradio 3.10 REQUIRED COMPONENTS blocks fec fft)
include(cmake/Destinations.cmake)

add_subdirectory(lib/dsp)
add_subdirectory(lib/blocks)
add_subdirectory(python)
if(POFDMA_DEVELOP)
    add_subdirectory(tests/bench EXCLUDE_FROM_ALL)
    add_subdirectory(tests/fuzz EXCLUDE_FROM_ALL)
endif()

configure_file(apps/pofdma.in pofdma @ONLY)
install(PROGRAMS ${PROJECT_BINARY_DIR}/pofdma DESTINATION ${POFDMA_COMMAND_DIR})
install(DIRECTORY grc/ DESTINATION ${POFDMA_SHARE_DIR}/gnuradio/grc/blocks)
install(DIRECTORY apps/ DESTINATION ${POFDMA_SHARE_DIR}/gnuradio/examples/pofdma
        FILES_MATCHING PATTERN "*.grc" PATTERN __pycache__ EXCLUDE)

if(NOT SKBUILD)
    include(cmake/CxxPackage.cmake)
endif()
if(POFDMA_DEB)
    include(cmake/DebianPackage.cmake)
endif()
