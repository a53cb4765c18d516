# SPDX-License-Identifier: GPL-3.0-or-later
cmake_minimum_required(VERSION 3.22)
project(hello-uplink LANGUAGES C CXX)

find_package(gnuradio-pofdma REQUIRED)
add_executable(hello-uplink main.cc)
target_link_libraries(hello-uplink PRIVATE gnuradio::gnuradio-pofdma)
