add_executable(example_runtime heap.cpp pacing.cpp main.cpp)
target_link_libraries(example_runtime PRIVATE gcpace_checked Threads::Threads)
target_include_directories(example_runtime PRIVATE ${PROJECT_SOURCE_DIR})
set_target_properties(example_runtime PROPERTIES ENABLE_EXPORTS ON)  # For the MMTk-style hook.

add_executable(example_late_finalizers late_finalizers.c)
target_link_libraries(example_late_finalizers PRIVATE gcpace_checked)
set_target_properties(example_late_finalizers PROPERTIES ENABLE_EXPORTS ON)
