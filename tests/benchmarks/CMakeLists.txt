add_executable(churn ../workloads/churn.c)
target_compile_options(churn PRIVATE -O2 -fno-builtin)
target_link_libraries(churn PRIVATE Threads::Threads)

add_executable(bursts ../workloads/bursts.c)
target_compile_options(bursts PRIVATE -O2 -fno-builtin)

add_library(forwarding_shim MODULE forwarding_shim.c)
target_compile_options(forwarding_shim PRIVATE -O2 -fno-plt -fno-builtin)
add_library(empty_shim MODULE empty_shim.c)

find_package(benchmark REQUIRED)
add_executable(api_calls api_calls.cpp)
target_link_libraries(api_calls PRIVATE gcpace::gcpace benchmark::benchmark_main)

# Workloads that need compiling. The tests report a runtime that is missing.
set(workloads ${PROJECT_SOURCE_DIR}/tests/workloads)
set(built ${CMAKE_RUNTIME_OUTPUT_DIRECTORY})
set(compiled)
find_program(GCPACE_JAVAC javac)
if(GCPACE_JAVAC)
  file(GLOB java_sources CONFIGURE_DEPENDS ${workloads}/*.java ../conformance/*.java
    ../causes/*.java ../causes/services/*.java)
  add_custom_command(OUTPUT ${built}/Deflaters.class DEPENDS ${java_sources}
    COMMAND ${GCPACE_JAVAC} --release 17 -d ${built} ${java_sources})
  list(APPEND compiled ${built}/Deflaters.class)
endif()
find_program(GCPACE_OCAMLFIND ocamlfind)
if(GCPACE_OCAMLFIND)
  file(GLOB ocaml_sources CONFIGURE_DEPENDS ${workloads}/*.ml ../conformance/*.ml)
  foreach(source IN LISTS ocaml_sources)
    get_filename_component(name ${source} NAME_WE)
    # ocamlopt writes beside its input.
    add_custom_command(OUTPUT ${built}/${name} DEPENDS ${source}
      COMMAND ${CMAKE_COMMAND} -E copy ${source} ${name}.ml
      COMMAND ${GCPACE_OCAMLFIND} ocamlopt -w -58 -package expat,unix -linkpkg ${name}.ml
              -o ${built}/${name})
    list(APPEND compiled ${built}/${name})
  endforeach()
endif()
add_custom_target(compiled_workloads ALL DEPENDS ${compiled})
