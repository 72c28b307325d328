# What the layer and the replayer share. All but base/ lies above format/.
bda_sources(sources state vulkan)
add_library(bda-state STATIC ${sources})
target_link_libraries(bda-state PUBLIC bda-format)
bda_shaders(bda-state vulkan/shaders 1.0)

bda_sources(sources checks readback snapshot)
add_library(bda-snapshot STATIC ${sources})
target_link_libraries(bda-snapshot PUBLIC bda-state)
bda_shaders(bda-snapshot readback/shaders 1.0)
bda_share_headers(bda-state bda-snapshot)
