set(CMAKE_C_STANDARD 11)
set(CMAKE_RUNTIME_OUTPUT_DIRECTORY ${PROJECT_BINARY_DIR}/tests/bin)
set(CMAKE_LIBRARY_OUTPUT_DIRECTORY ${PROJECT_BINARY_DIR}/tests/bin)
find_package(Threads REQUIRED)

add_subdirectory(unit)
add_subdirectory(examples)
add_subdirectory(example_runtime)
add_subdirectory(programs)
add_subdirectory(fuzz)
add_subdirectory(benchmarks)

# Debian's pytest, like its numpy, is for Debian's Python.
set(GCPACE_TEST_PYTHON /usr/bin/python3 CACHE FILEPATH "The Python that runs process-level tests")
file(GLOB process_tests CONFIGURE_DEPENDS process/test_*.py)
foreach(file IN LISTS process_tests)
  get_filename_component(name ${file} NAME_WE)
  string(REPLACE test_ process. name ${name})
  add_test(NAME ${name} COMMAND ${GCPACE_TEST_PYTHON} -B -m pytest -q -p no:cacheprovider ${file})
  set_tests_properties(${name} PROPERTIES TIMEOUT 1500
    ENVIRONMENT "TEST_BUILD_FOLDER=${PROJECT_BINARY_DIR}")
endforeach()
