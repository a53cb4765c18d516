# SPDX-License-Identifier: GPL-3.0-or-later
include(${PROJECT_SOURCE_DIR}/cmake/Pybind11.cmake)

file(GLOB sources CONFIGURE_DEPENDS bindings/*.cc)
pybind11_add_module(pofdma_python NO_EXTRAS ${sources})
# The library exports no kernels, so pofdma.dsp has its own copy of them.
target_link_libraries(pofdma_python PRIVATE gnuradio-pofdma pofdma-sim gnuradio::gnuradio-fft)
target_compile_definitions(pofdma_python PRIVATE
    POFDMA_VERSION="${PROJECT_VERSION}" ${gnuradio_pybind11_abi})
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
set(own_folder $ORIGIN)
if(APPLE)
    set(own_folder @loader_path)
endif()
set_target_properties(pofdma_python PROPERTIES
    INSTALL_RPATH "${own_folder}/${to_library}" INSTALL_RPATH_USE_LINK_PATH ON)

install(TARGETS pofdma_python DESTINATION ${package_dir})
install(DIRECTORY pofdma/ DESTINATION ${package_dir} PATTERN __pycache__ EXCLUDE)
if(POFDMA_DEVELOP)
    install(FILES stage_first.py DESTINATION ${POFDMA_PYTHON_DIR}/gnuradio RENAME __init__.py)
endif()
# Python cannot keep bytecode in a folder of root's, and would compile the package at each start.
# Packages leave this to their own tools.
if(NOT SKBUILD AND NOT POFDMA_DEB)
    install(CODE "
        set(folder [[${package_dir}]])
        cmake_path(ABSOLUTE_PATH folder BASE_DIRECTORY \${CMAKE_INSTALL_PREFIX})
        execute_process(COMMAND [[${POFDMA_PYTHON}]] -m compileall -q -d \${folder}
                                \$ENV{DESTDIR}\${folder} COMMAND_ERROR_IS_FATAL ANY)
        file(GLOB_RECURSE bytecode RELATIVE \$ENV{DESTDIR}\${folder} \$ENV{DESTDIR}\${folder}/*.pyc)
        list(TRANSFORM bytecode PREPEND \${folder}/)
        list(APPEND CMAKE_INSTALL_MANIFEST_FILES \${bytecode})")
endif()
