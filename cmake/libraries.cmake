# gcpace::core and libgcpace.so. Neither needs the C++ runtime, so a C program links them as it is.

file(GLOB_RECURSE core_sources CONFIGURE_DEPENDS platform/*.cpp counters/*.cpp policy/*.cpp
  options/*.cpp engine/*.cpp journal/*.cpp report/*.cpp pacer/*.cpp api/*.cpp)
file(GLOB_RECURSE shim_sources CONFIGURE_DEPENDS runtimes/*.cpp runtimes/*.c preload/*.cpp)
set(exports ${PROJECT_SOURCE_DIR}/preload/exports.map)

function(gcpace_freestanding target)
  target_include_directories(${target}
    PUBLIC $<BUILD_INTERFACE:${PROJECT_SOURCE_DIR}/include>
    PRIVATE ${PROJECT_SOURCE_DIR})
  # Unwind tables stay: a host's exception or thread cancellation can pass through our frames.
  # With no optimisation at all, string_view's checks would need the C++ runtime.
  target_compile_options(${target} PRIVATE
    $<$<COMPILE_LANGUAGE:CXX>:-fno-exceptions -fno-rtti -fno-threadsafe-statics>
    -fno-math-errno -fasynchronous-unwind-tables
    -ffunction-sections -fdata-sections $<IF:$<CONFIG:Debug>,-O1,-O2> -U_GLIBCXX_ASSERTIONS)
  if(CMAKE_SYSTEM_PROCESSOR STREQUAL aarch64)
    # libgcc's way to choose atomic instructions calls a function that musl does not export.
    target_compile_options(${target} PRIVATE -mno-outline-atomics)
  endif()
  set_target_properties(${target} PROPERTIES
    POSITION_INDEPENDENT_CODE ON C_VISIBILITY_PRESET hidden CXX_VISIBILITY_PRESET hidden
    VISIBILITY_INLINES_HIDDEN ON)
  # Inside another project, only what that links is built.
  if(NOT PROJECT_IS_TOP_LEVEL AND NOT GCPACE_INSTALL)
    set_target_properties(${target} PROPERTIES EXCLUDE_FROM_ALL ON)
  endif()
endfunction()

# Makes the shim `name` and the static `name`_core.
function(gcpace_libraries name)
  add_library(${name}_objects OBJECT ${core_sources})
  add_library(${name}_core STATIC $<TARGET_OBJECTS:${name}_objects>)
  add_library(${name} SHARED $<TARGET_OBJECTS:${name}_objects> ${shim_sources})
  foreach(target ${name}_objects ${name}_core ${name})
    gcpace_freestanding(${target})
    target_compile_definitions(${target} PRIVATE ${ARGN})
  endforeach()
  foreach(target ${name}_objects ${name})
    gcpace_precompile(${target} algorithm array atomic cstdint optional span string_view utility)
  endforeach()
  set_target_properties(${name}_core PROPERTIES LINKER_LANGUAGE C)
  set_target_properties(${name} PROPERTIES OUTPUT_NAME gcpace
    VERSION ${PROJECT_VERSION} SOVERSION 1 LINKER_LANGUAGE C LINK_DEPENDS ${exports})
  # nodelete: threads and fork handlers point into the library for the life of the process.
  target_link_options(${name} PRIVATE
    LINKER:--version-script=${exports},--no-undefined,--gc-sections,--as-needed
    LINKER:-z,now,-z,relro,-z,nodelete)
endfunction()

gcpace_libraries(gcpace $<$<BOOL:${GCPACE_ASSERTIONS}>:GCPACE_ASSERTIONS>)
set_target_properties(gcpace_core PROPERTIES EXPORT_NAME core)
add_library(gcpace::core ALIAS gcpace_core)
add_library(gcpace::gcpace ALIAS gcpace)

# The tests get a second pair, with assertions, so that testing never leaves them in a release.
if(GCPACE_BUILD_TESTS)
  gcpace_libraries(gcpace_checked GCPACE_ASSERTIONS)
  # Files with state of their own give it the same private names, so they stay apart.
  foreach(source ${core_sources})
    file(RELATIVE_PATH path ${PROJECT_SOURCE_DIR} ${source})
    file(STRINGS ${source} state REGEX constinit)
    if(NOT state AND path MATCHES "^(policy|engine|pacer)/")
      gcpace_compile_together(gcpace_checked_objects ${CMAKE_MATCH_1} ${source})
    endif()
  endforeach()
  target_compile_definitions(gcpace_checked_core INTERFACE GCPACE_ASSERTIONS)
  set_target_properties(gcpace_checked PROPERTIES
    LIBRARY_OUTPUT_DIRECTORY ${PROJECT_BINARY_DIR}/checked/lib)
endif()

# With built-ins, the compiler may turn our malloc and memset into a call to our calloc.
set_source_files_properties(preload/malloc.cpp preload/new_delete.cpp
  PROPERTIES COMPILE_OPTIONS "-fno-builtin;-falign-functions=64" SKIP_PRECOMPILE_HEADERS ON)
if(CMAKE_CXX_COMPILER_ID STREQUAL GNU AND CMAKE_SYSTEM_PROCESSOR STREQUAL x86_64)
  # Align the stack with push and pop, as clang does: 2% of a malloc/free pair's time.
  set_property(SOURCE preload/malloc.cpp APPEND
    PROPERTY COMPILE_OPTIONS -mtune-ctrl=single_push,single_pop)
endif()

# For --sites.
find_library(GCPACE_UNWIND unwind)
if(GCPACE_UNWIND AND GCPACE_BUILD_COMMAND)
  add_library(gcpace_unwind MODULE platform/libraries/unwind_module.c)
  target_link_libraries(gcpace_unwind PRIVATE ${GCPACE_UNWIND})
  target_link_options(gcpace_unwind PRIVATE LINKER:--no-as-needed)  # Debian wants libc named.
  set_target_properties(gcpace_unwind PROPERTIES
    PREFIX "" OUTPUT_NAME unwind LIBRARY_OUTPUT_DIRECTORY ${CMAKE_LIBRARY_OUTPUT_DIRECTORY}/gcpace)
endif()

add_library(gcpace_optional INTERFACE)
target_include_directories(gcpace_optional
  INTERFACE $<BUILD_INTERFACE:${PROJECT_SOURCE_DIR}/include>)
target_compile_definitions(gcpace_optional INTERFACE GCPACE_OPTIONAL)
set_target_properties(gcpace_optional PROPERTIES EXPORT_NAME optional)
add_library(gcpace::optional ALIAS gcpace_optional)
