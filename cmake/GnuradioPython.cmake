# Finds the Python that can import GNU Radio, which is often not the first on PATH.
#   POFDMA_PYTHON      that interpreter
#   POFDMA_PYTHON_DIR  where the module goes, relative to the install prefix

function(imports_gnuradio result candidate)
    execute_process(COMMAND "${candidate}" -c "from gnuradio import gr"
                    RESULT_VARIABLE status OUTPUT_QUIET ERROR_QUIET)
    if(NOT status EQUAL 0)
        set(${result} FALSE PARENT_SCOPE)
    endif()
endfunction()

# GNU Radio's CMake package names the interpreter it was built with in PYTHON_EXECUTABLE.
cmake_path(GET PYTHON_EXECUTABLE PARENT_PATH gnuradio_python_dir)
find_program(POFDMA_PYTHON python3 HINTS "${gnuradio_python_dir}" VALIDATOR imports_gnuradio
             DOC "The Python that imports GNU Radio")
if(NOT POFDMA_PYTHON)
    message(FATAL_ERROR "No python3 here imports gnuradio; name one with -DPOFDMA_PYTHON=PATH")
endif()
set(Python_EXECUTABLE "${POFDMA_PYTHON}")
find_package(Python REQUIRED COMPONENTS Interpreter Development.Module)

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
