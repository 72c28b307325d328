add_library(bda-common STATIC
  arena.cpp bitmap.cpp coverage.cpp error.cpp file.cpp huge_pages.cpp log.cpp messages.cpp number_ranges.cpp
  picture_measures.cpp progress.cpp range_set.cpp text.cpp warnings.cpp zeroing.cpp)
target_link_libraries(bda-common PUBLIC fmt::fmt-header-only Threads::Threads)

# Apart, so that the layer does not bring libpng into other people's processes.
add_library(bda-picture STATIC picture.cpp)
target_link_libraries(bda-picture PUBLIC bda-common PRIVATE bda-png)
