file(GLOB sources CONFIGURE_DEPENDS *.cc)
add_library(gnuradio-pofdma SHARED ${sources})
target_include_directories(gnuradio-pofdma PUBLIC
    $<BUILD_INTERFACE:${PROJECT_SOURCE_DIR}/include>
    $<INSTALL_INTERFACE:${CMAKE_INSTALL_INCLUDEDIR}>)
target_link_libraries(gnuradio-pofdma PUBLIC gnuradio::gnuradio-runtime
                                      PRIVATE pofdma-dsp gnuradio::gnuradio-fft)
set_target_properties(gnuradio-pofdma PROPERTIES
    VERSION ${PROJECT_VERSION} SOVERSION ${PROJECT_VERSION_MAJOR})
install(TARGETS gnuradio-pofdma)
