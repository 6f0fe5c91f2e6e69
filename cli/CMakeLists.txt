find_package(CLI11 2.1 QUIET)
if(NOT CLI11_FOUND)
  message(FATAL_ERROR "The gcpace command needs CLI11: run scripts/install-packages build")
endif()

file(GLOB sources CONFIGURE_DEPENDS *.cpp)
add_executable(gcpace_command ${sources})
set_target_properties(gcpace_command PROPERTIES OUTPUT_NAME gcpace)
target_include_directories(gcpace_command PRIVATE ${PROJECT_SOURCE_DIR})
target_compile_definitions(gcpace_command PRIVATE
  GCPACE_VERSION="${PROJECT_VERSION}"
  GCPACE_SHIM_FROM_COMMAND="../lib/$<TARGET_SONAME_FILE_NAME:gcpace>")
target_link_libraries(gcpace_command PRIVATE gcpace::core CLI11::CLI11)
# It stays resident beside the program, and a shared libstdc++ would double its size.
target_link_options(gcpace_command PRIVATE -static-libstdc++ -static-libgcc LINKER:--gc-sections)
add_dependencies(gcpace_command gcpace)
