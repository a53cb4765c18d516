# SPDX-License-Identifier: GPL-3.0-or-later
# Blocks bound with another pybind11 than GNU Radio's cannot find their base classes.
find_package(pybind11 QUIET CONFIG PATHS ${gnuradio_prefix} NO_DEFAULT_PATH)
find_package(pybind11 REQUIRED CONFIG)
execute_process(COMMAND ${gnuradio_prefix}/bin/gnuradio-config-info --pybind
                OUTPUT_VARIABLE gnuradio_pybind11 OUTPUT_STRIP_TRAILING_WHITESPACE ERROR_QUIET)
if(gnuradio_pybind11 AND NOT pybind11_VERSION VERSION_EQUAL gnuradio_pybind11)
    message(WARNING "GNU Radio was built with pybind11 ${gnuradio_pybind11}, but this is "
                    "${pybind11_VERSION}. If the import fails, set -Dpybind11_DIR.")
endif()

file(GLOB sources CONFIGURE_DEPENDS bindings/*.cc)
pybind11_add_module(pofdma_python NO_EXTRAS ${sources})
target_link_libraries(pofdma_python PRIVATE gnuradio-pofdma)
target_include_directories(pofdma_python PRIVATE
    $<TARGET_PROPERTY:pofdma-dsp,INTERFACE_INCLUDE_DIRECTORIES>)
target_compile_definitions(pofdma_python PRIVATE POFDMA_VERSION="${PROJECT_VERSION}")
# The bindings only forward calls, and optimising them doubles the build time.
target_compile_options(pofdma_python PRIVATE -O1)
set_target_properties(pofdma_python PROPERTIES UNITY_BUILD ON UNITY_BUILD_BATCH_SIZE 5)

# A relative rpath finds the library under any prefix, without ldconfig.
set(package_dir ${POFDMA_PYTHON_DIR}/gnuradio/pofdma)
cmake_path(ABSOLUTE_PATH package_dir BASE_DIRECTORY ${CMAKE_INSTALL_PREFIX} NORMALIZE
           OUTPUT_VARIABLE full_package_dir)
cmake_path(ABSOLUTE_PATH POFDMA_LIBRARY_DIR BASE_DIRECTORY ${CMAKE_INSTALL_PREFIX} NORMALIZE
           OUTPUT_VARIABLE to_library)
cmake_path(RELATIVE_PATH to_library BASE_DIRECTORY ${full_package_dir})
set_target_properties(pofdma_python PROPERTIES
    INSTALL_RPATH "$ORIGIN/${to_library}" INSTALL_RPATH_USE_LINK_PATH ON)

install(TARGETS pofdma_python DESTINATION ${package_dir})
install(DIRECTORY pofdma/ DESTINATION ${package_dir} PATTERN __pycache__ EXCLUDE)
if(POFDMA_DEVELOP)
    install(FILES stage_first.py DESTINATION ${POFDMA_PYTHON_DIR}/gnuradio RENAME __init__.py)
endif()
