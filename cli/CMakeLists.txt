find_package(CLI11 2.1 QUIET)
find_package(nlohmann_json 3.10 QUIET)
find_package(spdlog QUIET)
find_package(ZLIB QUIET)
find_package(Threads REQUIRED)
find_library(GCPACE_DW dw)
find_library(GCPACE_ELF elf)
find_file(GCPACE_CHART_JS chart.min.js PATHS /usr/share/javascript/chart.js)
find_file(GCPACE_D3_HIERARCHY d3-hierarchy.min.js PATHS /usr/share/nodejs/d3-hierarchy/dist)
find_file(GCPACE_D3_SELECTION d3-selection.min.js PATHS /usr/share/nodejs/d3-selection/dist)
if(NOT (CLI11_FOUND AND nlohmann_json_FOUND AND spdlog_FOUND AND ZLIB_FOUND AND GCPACE_DW
    AND GCPACE_ELF AND GCPACE_CHART_JS AND GCPACE_D3_HIERARCHY AND GCPACE_D3_SELECTION))
  message(FATAL_ERROR "The gcpace command needs CLI11, nlohmann-json, spdlog, zlib, libdw, "
    "libelf, Chart.js, d3-hierarchy and d3-selection: run scripts/install-packages build")
endif()

file(GLOB_RECURSE sources CONFIGURE_DEPENDS *.cpp)
file(GLOB page_parts CONFIGURE_DEPENDS pages/*)
add_executable(gcpace_command ${sources})
set_target_properties(gcpace_command PROPERTIES OUTPUT_NAME gcpace)
target_include_directories(gcpace_command PRIVATE ${PROJECT_SOURCE_DIR})
target_compile_options(gcpace_command PRIVATE $<$<CONFIG:Release>:-O1> -ffunction-sections)
# Most of the time goes into the JSON library's templates.
file(GLOB_RECURSE traces CONFIGURE_DEPENDS trace/*.cpp)
file(GLOB_RECURSE diagnosis CONFIGURE_DEPENDS
  compare/*.cpp explain/*.cpp live/*.cpp sites/*.cpp watch/*.cpp)
set(others ${sources})
list(REMOVE_ITEM others ${traces} ${diagnosis})
foreach(group traces diagnosis others)
  gcpace_compile_together(gcpace_command ${group} ${${group}})
endforeach()
# The first two have a large library to themselves, and the last a name that another file has.
set_source_files_properties(arguments.cpp run/recording/decision_log.cpp manual/man_page.cpp
  PROPERTIES SKIP_UNITY_BUILD_INCLUSION ON)
file(RELATIVE_PATH libraries_from_command
  ${CMAKE_INSTALL_FULL_BINDIR} ${CMAKE_INSTALL_FULL_LIBDIR})
target_compile_definitions(gcpace_command PRIVATE
  GCPACE_VERSION="${PROJECT_VERSION}"
  GCPACE_BUILT_SHIM="../lib/$<TARGET_SONAME_FILE_NAME:gcpace>"
  GCPACE_INSTALLED_SHIM="${libraries_from_command}/$<TARGET_SONAME_FILE_NAME:gcpace>")
set(GCPACE_PAGES ${CMAKE_CURRENT_SOURCE_DIR}/pages)
foreach(path GCPACE_PAGES GCPACE_CHART_JS GCPACE_D3_HIERARCHY GCPACE_D3_SELECTION)
  set_property(SOURCE page.cpp APPEND PROPERTY COMPILE_DEFINITIONS "${path}=\"${${path}}\"")
endforeach()
set_property(SOURCE page.cpp PROPERTY OBJECT_DEPENDS
  ${page_parts} ${GCPACE_CHART_JS} ${GCPACE_D3_HIERARCHY} ${GCPACE_D3_SELECTION})
# It stays resident beside the program, and a shared libstdc++ would double its size. So spdlog and
# fmt are compiled in too.
target_link_libraries(gcpace_command PRIVATE gcpace::core CLI11::CLI11 nlohmann_json::nlohmann_json
  ${GCPACE_DW} ${GCPACE_ELF} ZLIB::ZLIB Threads::Threads)
get_target_property(spdlog_headers spdlog::spdlog INTERFACE_INCLUDE_DIRECTORIES)
target_include_directories(gcpace_command SYSTEM PRIVATE ${spdlog_headers})
target_compile_definitions(gcpace_command PRIVATE FMT_HEADER_ONLY)
target_link_options(gcpace_command PRIVATE LINKER:--gc-sections)
if(NOT GCPACE_PORTABLE_PARTS)  # After these two, g++ would link libc dynamically.
  target_link_options(gcpace_command PRIVATE -static-libstdc++ -static-libgcc)
endif()
add_dependencies(gcpace_command gcpace)
