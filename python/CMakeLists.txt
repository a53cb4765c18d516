find_package(pybind11 REQUIRED CONFIG)

file(GLOB sources CONFIGURE_DEPENDS bindings/*.cc)
pybind11_add_module(pofdma_python NO_EXTRAS ${sources})
target_link_libraries(pofdma_python PRIVATE gnuradio-pofdma)
target_include_directories(pofdma_python PRIVATE
    $<TARGET_PROPERTY:pofdma-dsp,INTERFACE_INCLUDE_DIRECTORIES>)
target_compile_definitions(pofdma_python PRIVATE POFDMA_VERSION="${PROJECT_VERSION}")
# The bindings only forward calls, and optimising them doubles the build time.
target_compile_options(pofdma_python PRIVATE -O1)

# A relative rpath finds the library under any prefix, without ldconfig.
set(package_dir ${POFDMA_PYTHON_DIR}/gnuradio/pofdma)
file(RELATIVE_PATH to_library ${CMAKE_INSTALL_PREFIX}/${package_dir} ${CMAKE_INSTALL_FULL_LIBDIR})
set_target_properties(pofdma_python PROPERTIES INSTALL_RPATH "$ORIGIN/${to_library}")

install(TARGETS pofdma_python DESTINATION ${package_dir})
install(DIRECTORY pofdma/ DESTINATION ${package_dir} PATTERN __pycache__ EXCLUDE)
