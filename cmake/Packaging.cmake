# cmake --install, the .deb and the tarball. Every installed path is relative to the prefix, so the prefix can be moved.
install(TARGETS bdacap bdareplay bdatrace RUNTIME DESTINATION bin)
# All that must be built before an install.
add_custom_target(installed-files DEPENDS bdacap bdareplay bdatrace VkLayer_BDA_capture)
install(TARGETS VkLayer_BDA_capture LIBRARY DESTINATION lib)
install(DIRECTORY ${PROJECT_BINARY_DIR}/share/ DESTINATION share)
install(FILES README.md CHANGELOG.md DESTINATION share/doc/bdacap)
install(FILES LICENSE DESTINATION share/doc/bdacap RENAME copyright)
install(DIRECTORY docs DESTINATION share/doc/bdacap)

# The terms of the libraries that are linked in, where the system keeps them as Debian does.
foreach(package libzstd-dev libxxhash-dev libpng-dev zlib1g-dev libfmt-dev libcli11-dev nlohmann-json3-dev
        libflatbuffers-dev libvulkan-volk-dev libseccomp-dev libspirv-cross-c-shared-dev spirv-tools libwayland-dev
        wayland-protocols)
  file(REAL_PATH /usr/share/doc/${package}/copyright terms)
  install(FILES ${terms} DESTINATION share/doc/bdacap/libraries RENAME ${package} OPTIONAL)
endforeach()

# Each tool's page in docs/ is its man page too.
find_program(LOWDOWN lowdown)
if(LOWDOWN)
  file(MAKE_DIRECTORY ${PROJECT_BINARY_DIR}/share/man/man1)
  foreach(tool bdacap bdareplay bdatrace)
    set(page ${PROJECT_BINARY_DIR}/share/man/man1/${tool}.1)
    add_custom_command(
      OUTPUT ${page}
      COMMAND ${LOWDOWN} -s -Tman --out-no-smarty -M title=${tool} -M section=1 -M shiftheadinglevelby=0
              -M "source=bdacap ${PROJECT_VERSION}" -o ${page} ${PROJECT_SOURCE_DIR}/docs/${tool}.md
      DEPENDS docs/${tool}.md
      VERBATIM)
    list(APPEND pages ${page})
  endforeach()
  add_custom_target(man-pages ALL DEPENDS ${pages})
  add_dependencies(installed-files man-pages)
else()
  message(NOTICE "lowdown is not installed, so there will be no man pages")
endif()

set(CPACK_GENERATOR DEB TGZ)
set(CPACK_PACKAGE_FILE_NAME bdacap-${PROJECT_VERSION}-linux-${CMAKE_SYSTEM_PROCESSOR})
set(CPACK_PACKAGE_CONTACT "The bdacap project")
set(CPACK_PACKAGE_DESCRIPTION_SUMMARY "Vulkan capture and replay that keeps buffer device addresses valid")
set(CPACK_DEBIAN_PACKAGE_DESCRIPTION "bdacap records a Vulkan program into one file. bdareplay replays, verifies and
times it, and bdatrace looks inside it.")
set(CPACK_STRIP_FILES ON)
set(CPACK_DEBIAN_FILE_NAME DEB-DEFAULT)
set(CPACK_DEBIAN_PACKAGE_SHLIBDEPS ON)
# The loader is opened at run time, where dpkg-shlibdeps cannot see it.
set(CPACK_DEBIAN_PACKAGE_DEPENDS libvulkan1)
set(CPACK_DEBIAN_PACKAGE_SUGGESTS "mesa-vulkan-drivers | vulkan-icd, vulkan-validationlayers")
include(CPack)
