# `cmake -B build && cmake --build build` builds the plugin, and `ctest --test-dir build` runs esikit's validator on it.
cmake_minimum_required(VERSION 3.20)
project(my-estimator LANGUAGES C)

if(NOT CMAKE_BUILD_TYPE AND NOT CMAKE_CONFIGURATION_TYPES)
  set(CMAKE_BUILD_TYPE Release)
endif()

add_library(my-estimator SHARED plugin.c)
target_include_directories(my-estimator PRIVATE include)
target_compile_features(my-estimator PRIVATE c_std_11)

# Only the entry point is exported, so that nothing clashes with MATLAB or with another plugin.
set_target_properties(my-estimator PROPERTIES C_VISIBILITY_PRESET hidden)
if(APPLE)
  target_link_options(my-estimator PRIVATE LINKER:-exported_symbol,_esi_plugin_entry)
elseif(UNIX)
  target_link_options(my-estimator PRIVATE "LINKER:--version-script=${CMAKE_CURRENT_SOURCE_DIR}/exports.map")
  target_link_libraries(my-estimator PRIVATE m)
endif()

find_program(ESIKIT esikit)
enable_testing()
add_test(NAME validator COMMAND ${ESIKIT} plugin check $<TARGET_FILE:my-estimator>)
