# SPDX-License-Identifier: GPL-3.0-or-later
cmake_minimum_required(VERSION 3.22)
project(gr-pofdma VERSION 0.3.0 LANGUAGES C CXX
        DESCRIPTION "Periodic OFDMA multi-user uplink for GNU Radio")

option(POFDMA_DEVELOP "Define the benchmarks and fuzzers, and install as ./run's stage" OFF)
option(POFDMA_DEB "Let cpack make a Debian package" OFF)

include(cmake/Compiler.cmake)
include(cmake/GnuRadio.cmake)
include(cmake/Destinations.cmake)

add_subdirectory(lib)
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
        FILES_MATCHING PATTERN "*.grc" PATTERN ip_tunnel.py PATTERN learn_estimator.py
        PATTERN __pycache__ EXCLUDE)

if(NOT SKBUILD)
    include(cmake/CxxPackage.cmake)
endif()
if(POFDMA_DEB)
    include(cmake/DebianPackage.cmake)
endif()
