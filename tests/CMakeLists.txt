set(CMAKE_C_STANDARD 11)
set(CMAKE_RUNTIME_OUTPUT_DIRECTORY ${PROJECT_BINARY_DIR}/tests/bin)
set(CMAKE_LIBRARY_OUTPUT_DIRECTORY ${PROJECT_BINARY_DIR}/tests/bin)
find_package(Threads REQUIRED)

# The command and the shim find their other parts by a relative path.
set(checked ${PROJECT_BINARY_DIR}/checked)
if(TARGET gcpace_command)
  add_custom_command(OUTPUT ${checked}/bin/gcpace DEPENDS gcpace_command
    COMMAND ${CMAKE_COMMAND} -E copy $<TARGET_FILE:gcpace_command> ${checked}/bin/gcpace)
  add_custom_target(gcpace_checked_command ALL DEPENDS ${checked}/bin/gcpace)
endif()
file(MAKE_DIRECTORY ${checked}/lib)
file(CREATE_LINK ../../lib/gcpace ${checked}/lib/gcpace SYMBOLIC)

add_subdirectory(unit)
add_subdirectory(examples)
add_subdirectory(example_runtime)
add_subdirectory(programs)
add_subdirectory(fuzz)
add_subdirectory(benchmarks)

# Debian's pytest, like its numpy, is for Debian's Python.
set(GCPACE_TEST_PYTHON /usr/bin/python3 CACHE FILEPATH "The Python that runs process-level tests")
file(GLOB process_tests CONFIGURE_DEPENDS process/test_*.py)
function(gcpace_process_test name)
  add_test(NAME ${name} COMMAND ${GCPACE_TEST_PYTHON} -B -m pytest -q -p no:cacheprovider ${ARGN})
  set_tests_properties(${name} PROPERTIES TIMEOUT 1500
    ENVIRONMENT "TEST_BUILD_FOLDER=${PROJECT_BINARY_DIR}")
endfunction()
foreach(file IN LISTS process_tests)
  get_filename_component(name ${file} NAME_WE)
  string(REPLACE test_ process. name ${name})
  gcpace_process_test(${name} -m "not alone" ${file})
endforeach()
gcpace_process_test(process.alone -m alone ${CMAKE_CURRENT_SOURCE_DIR}/process)
set_tests_properties(process.alone PROPERTIES RUN_SERIAL ON LABELS alone)

# The conformance suite again, on the library without assertions. The test that starts each runtime
# again and again does so 20 times here: it is four fifths of the suite's time.
file(GLOB conformance_tests CONFIGURE_DEPENDS process/test_conformance*.py)
gcpace_process_test(shipped.conformance -m "not alone" ${conformance_tests})
set_property(TEST shipped.conformance APPEND PROPERTY ENVIRONMENT TEST_SHIPPED=1 TEST_RUNS=20)
# Each keeps two cores busy at times, and has tests that need a fair share of one.
set_tests_properties(process.conformance shipped.conformance PROPERTIES RESOURCE_LOCK conformance)

# The longest go first, so that none is left to run by itself at the end.
set_tests_properties(process.conformance PROPERTIES COST 2000)
set_tests_properties(process.install process.mmtk shipped.conformance PROPERTIES COST 1000)

# What scripts/test --quick runs. It takes about a minute on two cores.
set(quick_tests boehm command conformance_finalizers counting degradation doctor example_runtime
  interface live_view lua manners memory_limit ruby structure verdicts)
list(TRANSFORM quick_tests PREPEND process.)
set_tests_properties(${quick_tests} PROPERTIES LABELS quick)
