add_executable(churn ../workloads/churn.c)
target_compile_options(churn PRIVATE -O2 -fno-builtin)
target_link_libraries(churn PRIVATE Threads::Threads)

add_library(forwarding_shim MODULE forwarding_shim.c)
target_compile_options(forwarding_shim PRIVATE -O2 -fno-plt -fno-builtin)
add_library(empty_shim MODULE empty_shim.c)

find_package(benchmark REQUIRED)
add_executable(api_calls api_calls.cpp)
target_link_libraries(api_calls PRIVATE gcpace::gcpace benchmark::benchmark_main)
