# cmake -S examples/cmake -B build -DCMAKE_PREFIX_PATH=$PWD/lib && cmake --build build
cmake_minimum_required(VERSION 3.16)
project(logger C)

find_package(whfast REQUIRED)
add_executable(logger logger.c)
target_link_libraries(logger PRIVATE whfast::whfast)
