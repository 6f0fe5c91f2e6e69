# Run by CPack on the staged tree: what Debian's policy asks for beyond an ordinary install.
set(share ${CPACK_TEMPORARY_DIRECTORY}/usr/share)
execute_process(COMMAND date --rfc-email OUTPUT_VARIABLE now)
file(WRITE ${share}/doc/gcpace/changelog "gcpace (${CPACK_PACKAGE_VERSION}) unstable; urgency=medium

  * Built from the source of version ${CPACK_PACKAGE_VERSION}.

 -- ${CPACK_PACKAGE_CONTACT}  ${now}")
file(CHMOD ${share}/doc/gcpace/changelog PERMISSIONS OWNER_READ OWNER_WRITE GROUP_READ WORLD_READ)
execute_process(COMMAND gzip -9n ${share}/doc/gcpace/changelog ${share}/man/man1/gcpace.1
  COMMAND_ERROR_IS_FATAL ANY)
file(RENAME ${share}/zsh/site-functions ${share}/zsh/vendor-completions)
