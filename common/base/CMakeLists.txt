bda_sources(sources .)
list(FILTER sources EXCLUDE REGEX "/picture\\.cpp$")
add_library(bda-base STATIC ${sources})
target_link_libraries(bda-base PUBLIC fmt::fmt-header-only Threads::Threads)

# A separate library, so that the capture layer does not load libpng into the recorded program.
add_library(bda-picture STATIC picture.cpp)
target_link_libraries(bda-picture PUBLIC bda-base PRIVATE bda-png)
