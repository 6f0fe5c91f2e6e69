# libFuzzer needs clang, so the targets exist only in a build with GCPACE_FUZZ. Any other build
# still compiles them, which keeps them under the linters.
option(GCPACE_FUZZ "Build the libFuzzer targets" OFF)
foreach(name settings procfs cgroup)
  if(GCPACE_FUZZ)
    add_executable(fuzz_${name} ${name}.cpp)
    target_link_options(fuzz_${name} PRIVATE -fsanitize=fuzzer)
    set(corpus ${CMAKE_CURRENT_BINARY_DIR}/${name})
    file(MAKE_DIRECTORY ${corpus})
    add_test(NAME fuzz.${name} COMMAND fuzz_${name} -seed=1 -runs=30000 -max_len=600
      ${corpus} ${CMAKE_CURRENT_SOURCE_DIR}/seeds/${name})
  else()
    add_library(fuzz_${name} OBJECT ${name}.cpp)
  endif()
  target_include_directories(fuzz_${name} PRIVATE ${PROJECT_SOURCE_DIR})
  target_link_libraries(fuzz_${name} PRIVATE gcpace_checked_core)
endforeach()
