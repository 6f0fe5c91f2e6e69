# Packs a finished install tree by the same rules as `cpack` in a build folder.
cmake_minimum_required(VERSION 3.21)
project(gcpace VERSION ${VERSION} DESCRIPTION "${SUMMARY}" LANGUAGES NONE)

set(readable OWNER_READ OWNER_WRITE GROUP_READ WORLD_READ)
install(DIRECTORY ${TREE}/ DESTINATION . FILE_PERMISSIONS ${readable}
  REGEX "/bin/gcpace$" PERMISSIONS ${readable} OWNER_EXECUTE GROUP_EXECUTE WORLD_EXECUTE)
include(../../cmake/debian.cmake)
