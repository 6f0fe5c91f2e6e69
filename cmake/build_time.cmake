# Two ways to do once what the compiler would otherwise repeat for each file. scripts/lint turns both
# off, so each file must still compile by itself.

# Reading the headers that are named takes longer than compiling most of our files.
function(gcpace_precompile target)
  list(TRANSFORM ARGN REPLACE ".+" "$<$<COMPILE_LANGUAGE:CXX>:<\\0$<ANGLE-R>>")
  target_precompile_headers(${target} PRIVATE ${ARGN})
endfunction()

# Compiles the files that are named as one, so that the templates which they share are instantiated
# once. No two of them may then use the same private name. -DCMAKE_UNITY_BUILD=OFF keeps them apart.
function(gcpace_compile_together target group)
  if(NOT DEFINED CMAKE_UNITY_BUILD OR CMAKE_UNITY_BUILD)
    set_target_properties(${target} PROPERTIES UNITY_BUILD ON UNITY_BUILD_MODE GROUP)
    set_source_files_properties(${ARGN} PROPERTIES UNITY_GROUP ${group})
  endif()
endfunction()
