# SPDX-License-Identifier: GPL-3.0-or-later
# One program for each bench_*.cc, linked with the kernels and with their peers.
add_custom_target(benchmarks)
file(GLOB sources CONFIGURE_DEPENDS bench_*.cc)
foreach(source ${sources})
    cmake_path(GET source STEM name)
    add_executable(${name} ${source})
    target_link_libraries(${name} PRIVATE pofdma-sim gnuradio::gnuradio-fec liquid)
    target_compile_options(${name} PRIVATE -Wno-psabi)
    add_dependencies(benchmarks ${name})
endforeach()

# conda-forge has no IT++.
find_library(ITPP itpp)
if(ITPP)
    target_link_libraries(bench_ldpc PRIVATE ${ITPP})
    target_compile_definitions(bench_ldpc PRIVATE HAVE_ITPP)
endif()

# For the line under each table of docs/results.md.
set(compiler "${CMAKE_CXX_COMPILER_ID} ${CMAKE_CXX_COMPILER_VERSION}")
string(REPLACE GNU GCC compiler ${compiler})
file(GENERATE OUTPUT compiler.txt CONTENT "${compiler}$<$<NOT:$<CONFIG:Release>>:, $<CONFIG>>")
