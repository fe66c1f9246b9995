# The block and its binding are one module with no library beside it, so that nothing
# depends on ldconfig or on a library path.
pybind11_add_module(_native NO_EXTRAS bindings.cc frame_meter.cc front_end.cc kernels.cc receiver.cc)
target_compile_features(_native PRIVATE cxx_std_17)
target_include_directories(_native PRIVATE ${PROJECT_SOURCE_DIR}/include)
target_link_libraries(_native PRIVATE gnuradio::gnuradio-runtime Volk::volk)
target_compile_definitions(_native PRIVATE ${pybind_tags})
target_compile_options(_native PRIVATE -Wall -Wextra -fno-math-errno -ffp-contract=fast
    $<$<BOOL:${ENABLE_WERROR}>:-Werror>
    $<$<CXX_COMPILER_ID:GNU>:-fcx-limited-range>)
if(ENABLE_SANITIZERS)
    set(sanitize -fsanitize=address,undefined,float-cast-overflow -fno-sanitize-recover=all)
    target_compile_options(_native PRIVATE ${sanitize} -O1 -g1 -D_GLIBCXX_ASSERTIONS)
    target_link_options(_native PRIVATE ${sanitize})
endif()
install(TARGETS _native DESTINATION ${GR_PYTHON_DIR}/gnuradio/ris)
