# SPDX-License-Identifier: GPL-3.0-or-later
# Finds GNU Radio's Python, which is often not the first on PATH, and decides where files go.
#   POFDMA_PYTHON       that interpreter
#   POFDMA_PYTHON_DIR   the folder that receives gnuradio/pofdma
#   POFDMA_LIBRARY_DIR, POFDMA_COMMAND_DIR, POFDMA_SHARE_DIR
# Relative folders count from the install prefix.

get_target_property(gnuradio_headers gnuradio::gnuradio-runtime INTERFACE_INCLUDE_DIRECTORIES)
list(GET gnuradio_headers 0 gnuradio_prefix)
cmake_path(GET gnuradio_prefix PARENT_PATH gnuradio_prefix)
# A GNU Radio outside /usr (conda, or built from source) looks only under its own prefix.
if(CMAKE_INSTALL_PREFIX_INITIALIZED_TO_DEFAULT AND NOT gnuradio_prefix MATCHES "^/(usr)?$")
    set(CMAKE_INSTALL_PREFIX "${gnuradio_prefix}" CACHE PATH "Install prefix" FORCE)
endif()
include(GNUInstallDirs)

function(imports_gnuradio result candidate)
    execute_process(COMMAND "${candidate}" -c "from gnuradio import gr"
                    RESULT_VARIABLE status OUTPUT_QUIET ERROR_QUIET)
    if(NOT status EQUAL 0)
        set(${result} FALSE PARENT_SCOPE)
    endif()
endfunction()

function(python_version result interpreter)
    execute_process(COMMAND "${interpreter}" -c "import sys; print('%d.%d' % sys.version_info[:2])"
                    OUTPUT_VARIABLE version OUTPUT_STRIP_TRAILING_WHITESPACE)
    set(${result} "${version}" PARENT_SCOPE)
endfunction()

# GNU Radio's CMake package names the interpreter it was built with in PYTHON_EXECUTABLE.
if(SKBUILD)
    # pip hides the system's packages while it builds, so only the versions can be compared.
    python_version(ours "${Python_EXECUTABLE}")
    python_version(theirs "${PYTHON_EXECUTABLE}")
    if(theirs AND NOT ours STREQUAL theirs)
        message(FATAL_ERROR "This is Python ${ours}, but GNU Radio uses ${theirs}. Install into "
                            "a venv made by: ${PYTHON_EXECUTABLE} -m venv --system-site-packages")
    endif()
else()
    cmake_path(GET PYTHON_EXECUTABLE PARENT_PATH gnuradio_python_dir)
    find_program(POFDMA_PYTHON python3 HINTS "${gnuradio_python_dir}" VALIDATOR imports_gnuradio
                 DOC "The Python that imports GNU Radio")
    if(NOT POFDMA_PYTHON)
        message(FATAL_ERROR "No python3 here imports gnuradio; name one with -DPOFDMA_PYTHON=PATH")
    endif()
    set(Python_EXECUTABLE "${POFDMA_PYTHON}")
endif()
find_package(Python REQUIRED COMPONENTS Interpreter Development.Module)

if(SKBUILD)
    # pip replaces the command's "#!python" by the interpreter that it installs for.
    set(POFDMA_PYTHON python)
    set(POFDMA_PYTHON_DIR .)
    set(POFDMA_LIBRARY_DIR gnuradio/pofdma)
    set(POFDMA_COMMAND_DIR ${SKBUILD_SCRIPTS_DIR})
    set(POFDMA_SHARE_DIR ${SKBUILD_DATA_DIR}/share)
    return()
endif()

set(POFDMA_LIBRARY_DIR ${CMAKE_INSTALL_LIBDIR})
set(POFDMA_COMMAND_DIR ${CMAKE_INSTALL_BINDIR})
set(POFDMA_SHARE_DIR ${CMAKE_INSTALL_DATADIR})
if(NOT POFDMA_PYTHON_DIR)
    # Prefer a folder under the prefix that the interpreter already searches.
    execute_process(
        COMMAND "${POFDMA_PYTHON}" -c [[
import os, site, sys
lib = os.path.join(sys.argv[1], "lib", "")
searched = [p for p in site.getsitepackages() + [site.getusersitepackages()] if p.startswith(lib)]
fallback = lib + "python%d.%d/site-packages" % sys.version_info[:2]
print(os.path.relpath((searched + [fallback])[0], sys.argv[1]))
]] "${CMAKE_INSTALL_PREFIX}"
        OUTPUT_VARIABLE POFDMA_PYTHON_DIR OUTPUT_STRIP_TRAILING_WHITESPACE
        COMMAND_ERROR_IS_FATAL ANY)
endif()
