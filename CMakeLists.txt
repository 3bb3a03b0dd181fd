cmake_minimum_required(VERSION 3.18...4.0)
project(fmmgas LANGUAGES CXX)

set(CMAKE_CXX_STANDARD 17)
set(CMAKE_CXX_STANDARD_REQUIRED ON)
set(CMAKE_POSITION_INDEPENDENT_CODE ON)
set(CMAKE_CXX_VISIBILITY_PRESET hidden)

find_package(Python REQUIRED COMPONENTS Interpreter Development.Module)
find_package(pybind11 CONFIG REQUIRED)
find_package(Threads REQUIRED)

add_compile_options(-Wall -Wextra -Wno-psabi -fno-math-errno -ffp-contract=fast)

include_directories(cpp)
file(GLOB sources CONFIGURE_DEPENDS cpp/*/*.cpp)
list(FILTER sources EXCLUDE REGEX "/cpp/vector/")
# No link-time optimization: it could move wide instructions into the code that all processors run.
pybind11_add_module(_core NO_EXTRAS ${sources})
target_link_libraries(_core PRIVATE Threads::Threads)

function(add_instruction_set table name)
  add_library(${table} OBJECT cpp/vector/table.cpp)
  target_compile_definitions(${table} PRIVATE FMMGAS_TABLE=kernels_${table} FMMGAS_NAME="${name}")
  target_compile_options(${table} PRIVATE ${ARGN})
  target_link_libraries(_core PRIVATE ${table})
endfunction()

if(CMAKE_SYSTEM_PROCESSOR MATCHES "x86_64|AMD64")
  target_compile_definitions(_core PRIVATE FMMGAS_X86)
  add_instruction_set(baseline SSE2)
  add_instruction_set(avx2 AVX2 -mavx2 -mfma)
  add_instruction_set(avx512 AVX-512 -mavx512f -mavx512dq -mfma -mprefer-vector-width=512)
elseif(CMAKE_SYSTEM_PROCESSOR MATCHES "aarch64|arm64")
  add_instruction_set(baseline NEON)
else()
  add_instruction_set(baseline portable)
endif()

install(TARGETS _core DESTINATION fmmgas)
