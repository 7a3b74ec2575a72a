cmake_minimum_required(VERSION 3.16)
project(solve C)

find_package(esikit 0.1 REQUIRED)
add_executable(solve solve.c)
target_link_libraries(solve PRIVATE esikit::esikit)
