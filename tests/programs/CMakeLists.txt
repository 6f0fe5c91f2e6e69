# Hosts for the process-level tests. Each uses the API optionally, so it also runs without gcpace.
function(gcpace_test_code target)
  target_compile_definitions(${target} PRIVATE _GNU_SOURCE)
  target_compile_options(${target} PRIVATE -O1 -fno-builtin)
  target_link_libraries(${target} PRIVATE Threads::Threads ${ARGN})
endfunction()

file(GLOB libraries CONFIGURE_DEPENDS lib_*.c lib_*.cpp)
foreach(source IN LISTS libraries)
  get_filename_component(name ${source} NAME_WE)
  add_library(${name} SHARED ${source})
  set_target_properties(${name} PROPERTIES PREFIX "")
  gcpace_test_code(${name})
endforeach()

file(GLOB programs CONFIGURE_DEPENDS *.c *.cpp)
list(REMOVE_ITEM programs ${libraries})
foreach(source IN LISTS programs)
  get_filename_component(name ${source} NAME_WE)
  add_executable(${name} ${source})
  gcpace_test_code(${name} gcpace::optional)
endforeach()
target_link_libraries(early_blocks PRIVATE lib_early)
target_include_directories(replay_ruby_limits PRIVATE ${PROJECT_SOURCE_DIR})
target_compile_options(counted_once PRIVATE -fsized-deallocation)

# The loader ignores a preload in a privileged process, so this one links the shim.
add_executable(linked_pacing pacing.c)
gcpace_test_code(linked_pacing gcpace::gcpace)

# The sanitizers bring their own malloc, so they meet the pacer through gcpace::core.
add_executable(core_stress stress.c)
gcpace_test_code(core_stress gcpace::core)
target_compile_definitions(core_stress PRIVATE TAGGED_BYTES_ONLY)
add_test(NAME core_stress COMMAND core_stress 3)
