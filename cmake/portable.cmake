# The build that scripts/portable configures. GCPACE_PORTABLE_PARTS is the folder where that has put
# the oldest glibc, libunwind, and the static libraries of the command.
set(parts ${GCPACE_PORTABLE_PARTS})

# Before 2.34, threads and dlopen have libraries of their own. musl takes all three names to mean
# itself. It would look in vain for glibc's loader, so that is not named.
foreach(target gcpace gcpace_unwind)
  set_target_properties(${target} PROPERTIES SKIP_BUILD_RPATH ON)
  target_link_options(${target} PRIVATE -nodefaultlibs)
  target_link_libraries(${target} PRIVATE
    ${parts}/glibc/lib64/libc.so.6 ${parts}/glibc/lib64/libpthread.so.0
    ${parts}/glibc/lib64/libdl.so.2 ${parts}/glibc/usr/lib64/libc_nonshared.a gcc)
endforeach()
target_include_directories(gcpace_unwind SYSTEM PRIVATE ${parts}/libunwind/include)
target_link_options(gcpace_unwind PRIVATE LINKER:--exclude-libs,ALL,--gc-sections,-z,now)

# With no loader, the command runs wherever the kernel does.
target_sources(gcpace_command PRIVATE ${PROJECT_SOURCE_DIR}/cli/sites/no_dlopen.c)
target_link_options(gcpace_command PRIVATE -static-pie LINKER:--wrap=dlopen)
foreach(name lzma bz2 z)
  target_link_libraries(gcpace_command PRIVATE ${parts}/static/lib${name}.a)
endforeach()

install(FILES ${parts}/notices TYPE DOC)
