# whfast $version, for find_package(whfast). Written by `whfast export`.
# Link whfast::whfast, which is static, or whfast::shared. For Fortran, add
# ${whfast_FORTRAN_MODULE} to the sources.

set(whfast_FORTRAN_MODULE "${CMAKE_CURRENT_LIST_DIR}/whfast.f90")
if(NOT TARGET whfast::whfast)
  add_library(whfast::whfast STATIC IMPORTED)
  set_target_properties(whfast::whfast PROPERTIES
    IMPORTED_LOCATION "${CMAKE_CURRENT_LIST_DIR}/libwhfast.a"
    INTERFACE_INCLUDE_DIRECTORIES "${CMAKE_CURRENT_LIST_DIR}"
    INTERFACE_LINK_LIBRARIES m)
  add_library(whfast::shared SHARED IMPORTED)
  set_target_properties(whfast::shared PROPERTIES
    IMPORTED_LOCATION "${CMAKE_CURRENT_LIST_DIR}/$shared"
    IMPORTED_IMPLIB "${CMAKE_CURRENT_LIST_DIR}/$shared"
    IMPORTED_NO_SONAME TRUE
    INTERFACE_INCLUDE_DIRECTORIES "${CMAKE_CURRENT_LIST_DIR}")
endif()
