# A tree that can be moved: each part finds the others by a relative path.
include(CMakePackageConfigHelpers)
set(generated ${PROJECT_BINARY_DIR}/install)
set(package_folder ${CMAKE_INSTALL_LIBDIR}/cmake/gcpace)

install(TARGETS gcpace gcpace_core gcpace_optional EXPORT gcpace
  INCLUDES DESTINATION ${CMAKE_INSTALL_INCLUDEDIR})
install(FILES include/gcpace.h TYPE INCLUDE)
install(EXPORT gcpace NAMESPACE gcpace:: FILE gcpaceConfig.cmake DESTINATION ${package_folder})
# A later release serves every program that an earlier one did.
write_basic_package_version_file(${generated}/gcpaceConfigVersion.cmake
  COMPATIBILITY AnyNewerVersion)
install(FILES ${generated}/gcpaceConfigVersion.cmake DESTINATION ${package_folder})

file(RELATIVE_PATH headers_from_libraries
  ${CMAKE_INSTALL_FULL_LIBDIR} ${CMAKE_INSTALL_FULL_INCLUDEDIR})
configure_file(cmake/gcpace.pc.in ${generated}/gcpace.pc @ONLY)
install(FILES ${generated}/gcpace.pc DESTINATION ${CMAKE_INSTALL_LIBDIR}/pkgconfig)

install(FILES README.md TYPE DOC)
install(DIRECTORY docs TYPE DOC)
file(READ LICENSE licence)
file(READ cli/pages/d3-licence.txt d3_licence)
configure_file(cmake/copyright.in ${generated}/copyright @ONLY)
install(FILES ${generated}/copyright TYPE DOC)

if(TARGET gcpace_unwind)
  install(TARGETS gcpace_unwind DESTINATION ${CMAKE_INSTALL_LIBDIR}/gcpace)
endif()
if(NOT GCPACE_BUILD_COMMAND)
  return()
endif()
install(TARGETS gcpace_command)

# The command writes its own man page and completions, so they need a machine that can run it.
if(CMAKE_CROSSCOMPILING AND NOT CMAKE_CROSSCOMPILING_EMULATOR)
  return()
endif()
set(written)
macro(gcpace_install_output name folder)
  add_custom_command(OUTPUT ${generated}/${name} DEPENDS gcpace_command
    COMMAND gcpace_command ${ARGN} > ${generated}/${name})
  install(FILES ${generated}/${name} DESTINATION ${folder})
  list(APPEND written ${generated}/${name})
endmacro()
set(share ${CMAKE_INSTALL_DATAROOTDIR})
gcpace_install_output(gcpace.1 ${CMAKE_INSTALL_MANDIR}/man1 manual)
gcpace_install_output(gcpace ${share}/bash-completion/completions completions bash)
gcpace_install_output(_gcpace ${share}/zsh/site-functions completions zsh)
gcpace_install_output(gcpace.fish ${share}/fish/vendor_completions.d completions fish)
add_custom_target(gcpace_manual ALL DEPENDS ${written})
