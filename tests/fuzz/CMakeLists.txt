# libFuzzer needs clang, so the targets exist only in a build with GCPACE_FUZZ. Any other build
# still compiles them, which keeps them under the linters.
option(GCPACE_FUZZ "Build the libFuzzer targets" OFF)

# Further arguments go to libFuzzer.
function(gcpace_fuzzer name library)
  if(GCPACE_FUZZ)
    add_executable(fuzz_${name} ${name}.cpp)
    target_link_options(fuzz_${name} PRIVATE -fsanitize=fuzzer)
    set(corpus ${CMAKE_CURRENT_BINARY_DIR}/${name})
    file(MAKE_DIRECTORY ${corpus})
    add_test(NAME fuzz.${name} COMMAND fuzz_${name} -seed=1 -runs=30000 ${ARGN}
      ${corpus} ${CMAKE_CURRENT_SOURCE_DIR}/seeds/${name})
  else()
    add_library(fuzz_${name} OBJECT ${name}.cpp)
    target_compile_options(fuzz_${name} PRIVATE -O0)
  endif()
  target_include_directories(fuzz_${name} PRIVATE ${PROJECT_SOURCE_DIR})
  target_link_libraries(fuzz_${name} PRIVATE ${library})
endfunction()

foreach(name settings procfs cgroup)
  gcpace_fuzzer(${name} gcpace_checked_core -max_len=600)
endforeach()

# The part of the command that reads files. The sanitizers' builds leave the rest of it out.
if(NOT (GCPACE_FUZZ OR GCPACE_BUILD_COMMAND))
  return()
endif()
find_package(nlohmann_json 3.10 REQUIRED)
find_package(ZLIB REQUIRED)
set(cli ${PROJECT_SOURCE_DIR}/cli)
file(GLOB readers CONFIGURE_DEPENDS ${cli}/trace/reading/*.cpp ${cli}/trace/drawing/*.cpp
  ${cli}/trace/replaying/*.cpp)
foreach(name explain/stored_run explain/text output sites/description
    trace/frames trace/gzip_writer trace/reader trace/replay trace/sampled_run trace/stored)
  list(APPEND readers ${cli}/${name}.cpp)
endforeach()
set(libraries gcpace_checked_core nlohmann_json::nlohmann_json ZLIB::ZLIB)
if(GCPACE_FUZZ)
  add_library(fuzzed_readers STATIC ${readers})
  gcpace_compile_together(fuzzed_readers readers ${readers})
  target_include_directories(fuzzed_readers PRIVATE ${PROJECT_SOURCE_DIR})
  target_compile_options(fuzzed_readers PUBLIC -O1)
  target_link_libraries(fuzzed_readers PUBLIC ${libraries})
  set(libraries fuzzed_readers)
endif()
foreach(name trace summary)
  gcpace_fuzzer(${name} "${libraries}"
    -max_len=2000 -dict=${CMAKE_CURRENT_SOURCE_DIR}/json.dict -close_fd_mask=3)
endforeach()
