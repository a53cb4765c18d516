# SPDX-License-Identifier: GPL-3.0-or-later
# Checks the compiler and sets its flags.

# Stops for something that the system lacks, and says where to get it.
function(refuse problem)
    message(FATAL_ERROR "${problem}. `./run packages` installs what the build needs. If this "
                        "system cannot have it, use conda: conda env create -f environment.yml")
endfunction()

option(POFDMA_WERROR "Treat compiler warnings as errors" OFF)
option(POFDMA_SANITIZE "Build with AddressSanitizer and UndefinedBehaviorSanitizer" OFF)
option(POFDMA_SANITIZE_THREADS "Build with ThreadSanitizer" OFF)

# The kernels are written in these compilers' vector extensions.
set(oldest_GNU 11)
set(oldest_Clang 14)
set(oldest_AppleClang 14)
set(oldest ${oldest_${CMAKE_CXX_COMPILER_ID}})
if(NOT oldest OR CMAKE_CXX_COMPILER_VERSION VERSION_LESS oldest)
    message(FATAL_ERROR "The compiler is ${CMAKE_CXX_COMPILER_ID} ${CMAKE_CXX_COMPILER_VERSION}; "
                        "it must be GCC ${oldest_GNU}, Clang ${oldest_Clang} or later. Name one "
                        "in CXX, or use conda: conda env create -f environment.yml")
endif()

if(NOT CMAKE_BUILD_TYPE)
    set(CMAKE_BUILD_TYPE Release CACHE STRING "Build type" FORCE)
endif()
set(CMAKE_CXX_STANDARD 17)
set(CMAKE_CXX_STANDARD_REQUIRED ON)
set(CMAKE_POSITION_INDEPENDENT_CODE ON)
set(CMAKE_CXX_VISIBILITY_PRESET hidden)
set(CMAKE_VISIBILITY_INLINES_HIDDEN ON)
add_compile_options(-Wall -Wextra)
if(POFDMA_SANITIZE)
    # No -Werror here: the instrumentation itself makes GCC warn of things that are not there.
    set(sanitizers -fsanitize=address,undefined,float-cast-overflow -fno-sanitize-recover=all)
    add_compile_options(${sanitizers} -O1 -g1 -fno-omit-frame-pointer -D_GLIBCXX_ASSERTIONS)
    add_link_options(${sanitizers})
elseif(POFDMA_SANITIZE_THREADS)
    add_compile_options(-fsanitize=thread -O1 -g1)
    add_link_options(-fsanitize=thread)
elseif(POFDMA_WERROR)
    add_compile_options(-Werror)
endif()
