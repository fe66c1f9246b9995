# Finds what the C++ front end needs. Sets native_lacks to the first thing that is missing, and
# pybind_tags to the definitions that the binding must share with GNU Radio's own.
include(CheckLanguage)
check_language(CXX)
if(NOT CMAKE_CXX_COMPILER)
    unset(CMAKE_CXX_COMPILER CACHE)  # so that the next run looks again
    set(native_lacks "a C++ compiler (Debian: g++; conda: cxx-compiler)")
    return()
endif()
enable_language(C CXX)

# A machine can hold several GNU Radios. The right one is that of our Python.
execute_process(COMMAND ${PYTHON_EXECUTABLE} -c "from gnuradio import gr; print(gr.prefix())"
    OUTPUT_VARIABLE gnuradio_prefix OUTPUT_STRIP_TRAILING_WHITESPACE ERROR_QUIET)
list(PREPEND CMAKE_PREFIX_PATH ${gnuradio_prefix})

set(PYBIND11_FINDPYTHON OFF)
find_package(pybind11 CONFIG QUIET)
if(NOT pybind11_FOUND)
    set(native_lacks "pybind11 (Debian: pybind11-dev; conda: pybind11)")
    return()
endif()

set(python_dir ${GR_PYTHON_DIR})
find_package(Gnuradio 3.10 QUIET)
set(GR_PYTHON_DIR ${python_dir})
if(NOT Gnuradio_DIR)
    set(native_lacks "GNU Radio 3.10's headers (Debian: gnuradio-dev; conda: gnuradio-core)")
elseif(NOT Gnuradio_FOUND AND Gnuradio_NOT_FOUND_MESSAGE MATCHES "Boost")
    set(native_lacks "Boost (Debian: libboost-dev; conda: libboost-devel)")
elseif(NOT Gnuradio_FOUND)
    set(native_lacks "a part that GNU Radio needs: ${Gnuradio_NOT_FOUND_MESSAGE}")
elseif(EXISTS ${Gnuradio_DIR}/GrPybind.cmake)
    # conda-forge blanks pybind11's ABI tags. With other tags our module cannot see gr::block.
    file(READ ${Gnuradio_DIR}/GrPybind.cmake their_rules)
    string(REGEX MATCHALL "PYBIND11_[A-Z_]+=\"[^\"]*\"" pybind_tags "${their_rules}")
    list(REMOVE_DUPLICATES pybind_tags)
endif()
