# SPDX-License-Identifier: GPL-3.0-or-later
# Installs the headers, and what find_package(gnuradio-pofdma) needs.
include(CMakePackageConfigHelpers)

set(config_dir ${CMAKE_INSTALL_LIBDIR}/cmake/gnuradio-pofdma)
write_basic_package_version_file(gnuradio-pofdmaConfigVersion.cmake COMPATIBILITY SameMinorVersion)
install(DIRECTORY include/ TYPE INCLUDE)
install(EXPORT gnuradio-pofdmaTargets NAMESPACE gnuradio:: DESTINATION ${config_dir})
install(FILES cmake/gnuradio-pofdmaConfig.cmake
              ${PROJECT_BINARY_DIR}/gnuradio-pofdmaConfigVersion.cmake
        DESTINATION ${config_dir})
