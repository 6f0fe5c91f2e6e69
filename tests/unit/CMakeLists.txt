find_package(GTest REQUIRED)

file(GLOB sources CONFIGURE_DEPENDS *.cpp)
add_executable(unit_tests ${sources})
target_include_directories(unit_tests PRIVATE ${PROJECT_SOURCE_DIR})
target_compile_definitions(unit_tests PRIVATE RECORDINGS="${PROJECT_SOURCE_DIR}/tests/recordings")
target_compile_options(unit_tests PRIVATE -O1)
gcpace_compile_together(unit_tests all ${sources})
# It has a name that another file has.
set_source_files_properties(scenarios_test.cpp PROPERTIES SKIP_UNITY_BUILD_INCLUSION ON)
target_link_libraries(unit_tests PRIVATE gcpace_checked_core GTest::gtest_main)
add_test(NAME unit COMMAND unit_tests --gtest_brief=1)
set_tests_properties(unit PROPERTIES LABELS quick)
