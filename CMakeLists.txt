cmake_minimum_required(VERSION 3.25)
project(gr-pofdma VERSION 0.1.0 LANGUAGES C CXX)

option(POFDMA_WERROR "Treat compiler warnings as errors" OFF)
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

include(GNUInstallDirs)
find_package(Gnuradio 3.10 REQUIRED COMPONENTS fft)
include(cmake/GnuradioPython.cmake)

add_subdirectory(lib/dsp)
add_subdirectory(lib/blocks)
add_subdirectory(python)

configure_file(apps/pofdma.in pofdma @ONLY)
install(PROGRAMS ${PROJECT_BINARY_DIR}/pofdma TYPE BIN)
install(DIRECTORY include/ TYPE INCLUDE)
install(DIRECTORY grc/ DESTINATION ${CMAKE_INSTALL_DATADIR}/gnuradio/grc/blocks)
install(DIRECTORY apps/ DESTINATION ${CMAKE_INSTALL_DATADIR}/gnuradio/examples/pofdma
        FILES_MATCHING PATTERN "*.grc" PATTERN __pycache__ EXCLUDE)
